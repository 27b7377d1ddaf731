// One tile of simplices, laid out in a thread's scratch memory so that its faces need no geometry.
#pragma once

#include "mesh/ranges.hpp"
#include "mesh/simplex_layout.hpp"
#include "method/residual_simplex.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Dim, int Terms>
class SimplexFace : public MeshFace<Dim, Terms> {
 public:
  static constexpr int Q = Dim;
  using MeshFace<Q, Terms>::place;

  SimplexFace(const SimplexLayout& mesh, const Law& law, const TracerFields& fields, const double* records)
      : MeshFace<Q, Terms>(mesh, law, fields), record_links_(mesh.record_links.data()), records_(records) {}

  DGLIMIT_INLINE void prefetch_ahead() const {
    prefetch<Reuse::none, lanes, Q>(this->velocities_[0], place + (2 * prefetch_distance));
    prefetch<Reuse::none, lanes, 1>(record_links_, place + (4 * prefetch_distance));
  }

  DGLIMIT_INLINE FaceStates<Q> states() const {
    return {of_cell<1>(0, 2)[0], of_cell<1>(1, 2)[0], rises(0), rises(1)};
  }
  DGLIMIT_INLINE Range left_bounds() const { return bounds(0); }
  DGLIMIT_INLINE Range right_bounds() const { return bounds(1); }

 private:
  DGLIMIT_INLINE const double* record_at(Index offset) const {
    return records_ + (offset * record_width(Dim));
  }
  template <int N>
  DGLIMIT_INLINE Reals<N> of_cell(int side, int first) const {
    return gather<N>([&](int lane) DGLIMIT_INLINE_LAMBDA {
      return record_at(record_links_[place + lane].cell[side]) + first;
    });
  }
  DGLIMIT_INLINE Reals<Q> rises(int side) const {
    return gather<Q>(
        [&](int lane) DGLIMIT_INLINE_LAMBDA { return record_at(record_links_[place + lane].rises[side]); });
  }
  DGLIMIT_INLINE Range bounds(int side) const {
    const Reals<2> pair = of_cell<2>(side, 0);
    return {-pair[0], pair[1]};
  }

  const SimplexLink* record_links_;
  const double* records_;
};

// The cells' records (see simplex_layout.hpp), their edges, and a record of `Results` values from each face.
template <int Dim, int Results>
class SimplexTile {
 public:
  static constexpr int n_corners = simplex_corners(Dim);
  static constexpr Index results_pitch = round_up(Results, 2);

  // `node_ranges` are the range pairs from which to find the bounds, if the fields hold none. They may be
  // null too.
  SimplexTile(const SimplexLayout& mesh, const MeshTile& tile, const TracerFields& fields,
              const double* node_ranges)
      : mesh_(mesh), tile_(tile) {
    const Index edge_values = tile.padded_size() * Dim * Dim;
    const Index record_values = (tile.padded_size() + std::ssize(tile.outer)) * record_pitch;
    edges_ =
        thread_scratch(edge_values + record_values + ((tile.end_face - tile.first_face) * results_pitch));
    records_ = edges_ + edge_values;
    results_ = records_ + record_values;
    fill_records(fields, node_ranges);
    if (fields.lead != nullptr) lead_outer_cells(fields.lead);
  }

  const double* records() const { return records_; }
  double* results(Index place) const { return results_ + ((place - tile_.first_face) * results_pitch); }

  static DGLIMIT_INLINE void store_results(double* to, const Reals<Results>& values) {
    const Records<Results> records = transposed(values);
    DGLIMIT_UNROLL for (Index lane = 0; lane < lanes; ++lane)
        store_record<Results>(to + (lane * results_pitch), records[lane]);
  }

  // How `lanes` consecutive cells read what the tile holds for them.
  struct Cells {
    const std::uint16_t* faces;
    const std::uint8_t* on_right;
    const double *results, *all_edges;
    Index slot, first_slot;

    DGLIMIT_INLINE Reals<Results> results_of(int face) const {
      return gather<Results>([&](int lane) DGLIMIT_INLINE_LAMBDA {
        return results + (faces[((slot + lane) * n_corners) + face] * results_pitch);
      });
    }
    // 1 where the face's normal points out of the cell, and −1 where it points in.
    DGLIMIT_INLINE Real outward(int face) const {
      const Index lane = lanes == max_lanes ? 0 : slot % max_lanes;
      return load(&signs[on_right[((slot >> 2) * n_corners) + face]][lane]);
    }
    DGLIMIT_INLINE Edges<Dim> edges() const {
      Edges<Dim> found;
      DGLIMIT_UNROLL for (Index i = 0; i < Dim * Dim; ++i) found[i / Dim][i % Dim] =
          load(all_edges + ((slot - first_slot) * Dim * Dim) + (i * lanes));
      return found;
    }
  };

  Cells first_cells() const {
    return {mesh_.faces.data(), mesh_.on_right.data(), results_, edges_, tile_.first_slot, tile_.first_slot};
  }

 private:
  static constexpr Index record_pitch = simplex_record_width(Dim);
  static constexpr auto signs = [] {
    std::array<std::array<double, max_lanes>, 1 << max_lanes> by_bits{};
    for (int bits = 0; bits < 1 << max_lanes; ++bits) {
      for (int lane = 0; lane < max_lanes; ++lane) by_bits[bits][lane] = ((bits >> lane) & 1) != 0 ? -1 : 1;
    }
    return by_bits;
  }();

  [[gnu::noinline]] void fill_records(const TracerFields& fields, const double* node_ranges) const {
    const Slot* corners = &mesh_.corners[tile_.first_slot * n_corners];
    const double* positions = mesh_.positions.data();
    const double* state = fields.in.data;
    const double* bounds = fields.bounds.data;
    double* records = records_;
    const auto fill = [&](const auto& slot_of) DGLIMIT_INLINE_LAMBDA {
      const auto node = [&](int lane, int corner)
                            DGLIMIT_INLINE_LAMBDA -> Index { return corners[(lane * n_corners) + corner]; };
      const auto position = [&](int corner) DGLIMIT_INLINE_LAMBDA {
        return gather<Dim>([&](int lane) DGLIMIT_INLINE_LAMBDA {
          return positions + (node(lane, corner) * record_width(Dim));
        });
      };
      const auto state_of = [&](int lane) DGLIMIT_INLINE_LAMBDA {
        return state + (slot_of(lane) * record_width(state_width(Dim)));
      };
      const Reals<Dim> origin = position(0);
      Edges<Dim> edges;
      DGLIMIT_UNROLL for (int a = 1; a <= Dim; ++a) {
        const Reals<Dim> end = position(a);
        DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) edges[a - 1][k] = end[k] - origin[k];
      }
      store_rises(corner_rises<Dim>(edges, gather<state_width(Dim)>(state_of)), records);

      DGLIMIT_UNROLL for (int lane = 0; lane < lanes; ++lane) {
        Pair range{};
        if (node_ranges != nullptr) {  // (boundsCA)
          range = load_pair(node_ranges + (2 * node(lane, 0)));
          DGLIMIT_UNROLL for (int a = 1; a <= Dim; ++a) range =
              max_pair(range, load_pair(node_ranges + (2 * node(lane, a))));
        } else if (bounds != nullptr) {
          range = range_pair(bounds[2 * slot_of(lane)], bounds[(2 * slot_of(lane)) + 1]);
        }
        store_pair(records + (lane * record_pitch), range);
        records[(lane * record_pitch) + 2] = *state_of(lane);
      }
      records += lanes * record_pitch;
      corners += lanes * n_corners;
      prefetch<Reuse::none, lanes, n_corners>(corners, 2 * prefetch_distance);
      return edges;
    };

    double* kept = edges_;
    for (Index slot = tile_.first_slot, end = slot + tile_.padded_size(); slot < end; slot += lanes) {
      const Edges<Dim> edges = fill([slot](int lane) DGLIMIT_INLINE_LAMBDA { return slot + lane; });
      DGLIMIT_UNROLL for (int i = 0; i < Dim * Dim; ++i, kept += lanes) store(kept, edges[i / Dim][i % Dim]);
    }
    corners = mesh_.outer_corners[&tile_ - mesh_.tiles.data()].data();
    for (const Slot *outer = tile_.outer.data(), *end = outer + tile_.outer.size(); outer < end;
         outer += lanes) {
      fill([outer](int lane) DGLIMIT_INLINE_LAMBDA -> Index { return outer[lane]; });
    }
  }

  void lead_outer_cells(const double* lead) const {
    double* record = records_ + (tile_.padded_size() * record_pitch);
    for (const Slot slot : tile_.outer) {
      DGLIMIT_UNROLL for (int i = 0; i < n_corners * Dim; ++i)
          record[rises_offset(Dim, i / Dim) + (i % Dim)] += lead[slot];
      record += record_pitch;
    }
  }

  // The rises at a face's corners add up to minus that at the opposite one.
  static DGLIMIT_INLINE void store_rises(const AtCorners<Dim>& at_corner, double* records) {
    DGLIMIT_UNROLL for (int face = 0; face <= Dim; ++face) {
      const Real shared = -PointWeights<Dim>::shared * at_corner[face];
      Reals<Dim> at_point;
      DGLIMIT_UNROLL for (int q = 0; q < Dim; ++q) at_point[q] =
          multiply_add(splat(PointWeights<Dim>::own), at_corner[corner_of_point(face, q)], shared);
      const Records<Dim> by_lane = transposed(at_point);
      DGLIMIT_UNROLL for (Index lane = 0; lane < lanes; ++lane)
          store_record<Dim>(records + (lane * record_pitch) + rises_offset(Dim, face), by_lane[lane]);
    }
  }

  const SimplexLayout& mesh_;
  const MeshTile& tile_;
  double *edges_, *records_, *results_;
};

}  // namespace dglimit::DGLIMIT_ISA
