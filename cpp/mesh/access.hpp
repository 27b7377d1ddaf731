// How the mesh's kernels read cells and faces.
#pragma once

#include "kernels/prefetch.hpp"
#include "kernels/shared_kernels.hpp"
#include "mesh/layout.hpp"

namespace dglimit::DGLIMIT_ISA {

// Values `first` to `first + N` of `lanes` records of a blocked array.
template <int N>
DGLIMIT_INLINE Reals<N> load_blocked(const double* array, Index record, Index width, Index first = 0) {
  const auto lane = lanes == max_lanes ? 0 : record & (max_lanes - 1);
  const double* start = array + ((record - lane) * width) + lane;
  Reals<N> values;
  DGLIMIT_UNROLL for (int i = 0; i < N; ++i) values[i] = load(start + ((first + i) * max_lanes));
  return values;
}

struct MeshCells {
  Index slot;

  template <int N>
  [[nodiscard]] DGLIMIT_INLINE Reals<N> load(const View& field) const {
    const double* first = field.data + (slot * record_width(N));
    if constexpr (N == 1) return {DGLIMIT_ISA::load(first)};
    return gather<N>([first](int lane)
                         DGLIMIT_INLINE_LAMBDA { return first + (Index{lane} * record_width(N)); });
  }

  template <int N>
  DGLIMIT_INLINE void store(const View& field, const Reals<N>& values) const {
    double* first = field.data + (slot * record_width(N));
    if constexpr (N == 1) {
      DGLIMIT_ISA::store(first, values[0]);
    } else {
      const Records<N> records = transposed(values);
      DGLIMIT_UNROLL for (Index lane = 0; lane < lanes; ++lane) {
        store_record<N>(first + (lane * record_width(N)), records[lane]);
      }
    }
  }
};

// A symmetric matrix, given by its lower triangle, times a vector.
template <int Dim>
DGLIMIT_INLINE Reals<Dim> symmetric_times(const Reals<triangle_size(Dim)>& matrix, const Reals<Dim>& x) {
  Reals<Dim> y;
  DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) {
    y[k] = matrix[triangle_index(k, 0)] * x[0];
    DGLIMIT_UNROLL for (int l = 1; l < Dim; ++l) y[k] += matrix[triangle_index(k, l)] * x[l];
  }
  return y;
}

// The faces at `lanes` consecutive places. See method/advection.hpp for what a face offers.
template <int Dim, int Terms>
class MeshFace {
 public:
  static constexpr int Q = face_points(Dim);

  MeshFace(const MeshLayout& mesh, const Law& law, const StageFields& fields)
      : links_(mesh.links.data()),
        geometry_(mesh.face_geometry.data()),
        areas_(mesh.face_areas.data()),
        state_(fields.in.data),
        bounds_(fields.bounds.data),
        room_(fields.room.data) {
    for (std::size_t m = 0; m < Terms && m < law.terms.size(); ++m)
      velocities_[m] = law.terms[m].velocity->values.data();
  }

  // What the two cells of each face hold.
  struct Sides {
    Few<State<Dim>, 2> state;
    Few<Reals<2>, 2> bounds;
  };

  static constexpr int first_term = 0;
  Index place = 0;
  const Sides* sides = nullptr;

  DGLIMIT_INLINE void gather_sides(Sides& into) const {
    DGLIMIT_UNROLL for (int side = 0; side < 2; ++side) {
      const State<Dim> state = from<1 + Dim>(state_, side);
      DGLIMIT_UNROLL for (int c = 0; c <= Dim; ++c) into.state[side][c] = state[c];
      if (bounds_ == nullptr) continue;
      const Reals<2> bounds = from<2>(bounds_, side);
      DGLIMIT_UNROLL for (int c = 0; c < 2; ++c) into.bounds[side][c] = bounds[c];
    }
  }

  [[nodiscard]] DGLIMIT_INLINE const FaceLink& link(int lane) const { return links_[place + lane]; }
  [[nodiscard]] DGLIMIT_INLINE Reals<Dim> offset(int q) const {
    return load_blocked<Dim>(geometry_, place, Index{Q + 1} * Dim, Index{q} * Dim);
  }
  [[nodiscard]] DGLIMIT_INLINE Reals<Dim> shift() const { return offset(Q); }

  DGLIMIT_INLINE void prefetch_ahead() const {
    prefetch<Reuse::none, lanes, (Q + 1) * Dim>(geometry_, place + prefetch_distance);
    prefetch<Reuse::none, lanes, Q>(velocities_[0], place + prefetch_distance);
    prefetch<Reuse::none, lanes, 1>(links_, place + (2 * prefetch_distance));
  }

  [[nodiscard]] static constexpr bool carries(int /*m*/) { return true; }
  [[nodiscard]] DGLIMIT_INLINE Reals<Q> velocity(int m) const {
    return load_blocked<Q>(velocities_[m], place, Q);
  }
  [[nodiscard]] DGLIMIT_INLINE FaceStates<Q> states() const {
    const State<Dim>& i = sides->state[0];
    const State<Dim>& j = sides->state[1];
    const Real across = dot(slopes_of<Dim>(j), shift());
    FaceStates<Q> u{i[0], j[0], {}, {}};
    DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) {
      u.left_rise[q] = dot(slopes_of<Dim>(i), offset(q));
      u.right_rise[q] = -across;
      DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) u.right_rise[q] += j[1 + k] * offset(q)[k];
    }
    return u;
  }
  [[nodiscard]] DGLIMIT_INLINE Range left_bounds() const { return as_range(sides->bounds[0]); }
  [[nodiscard]] DGLIMIT_INLINE Range right_bounds() const { return as_range(sides->bounds[1]); }
  [[nodiscard]] DGLIMIT_INLINE Range left_room() const { return as_range(from<2>(room_, 0)); }
  [[nodiscard]] DGLIMIT_INLINE Range right_room() const { return as_range(from<2>(room_, 1)); }
  [[nodiscard]] DGLIMIT_INLINE Real area() const { return load(areas_ + place); }

 private:
  template <int N>
  [[nodiscard]] DGLIMIT_INLINE Reals<N> from(const double* field, int side) const {
    return gather<N>([&](int lane) DGLIMIT_INLINE_LAMBDA {
      return field + (Index{link(lane).slot[side]} * record_width(N));
    });
  }

  const FaceLink* links_;
  const double *geometry_, *areas_, *state_, *bounds_, *room_;
  Few<const double*, Terms> velocities_{};
};

}  // namespace dglimit::DGLIMIT_ISA
