// The passes that are the same on both layouts of a mesh.
#pragma once

#include <optional>

#include "mesh/ranges.hpp"
#include "mesh/resting.hpp"
#include "method/sharpen.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Dim>
class MeshPasses : public CommonPasses<Dim, state_width(Dim), MeshCells> {
 public:
  static constexpr int Width = state_width(Dim);

  MeshPasses(const MeshLayout& mesh, int threads)
      : CommonPasses<Dim, Width, MeshCells>(mesh, threads), mesh_(mesh) {}

  void set_stencil(Bounded use, const Stencil& stencil, View labels) override {
    if (stencil.kind == Stencil::Kind::vertex || stencil.kind == Stencil::Kind::global) return;
    listed_[static_cast<int>(use)] = mesh_.stencil_lists(stencil, labels);
  }

  void local_bounds(Bounded use, View lower, View upper, View bounds) override {
    const auto store_ranges = [&](const auto& range_at) {
      this->for_all_cells([=](MeshCells cells) DGLIMIT_INLINE_LAMBDA {
        const Range range = range_at(cells.slot);
        cells.store(bounds, Reals<2>{range.lower, range.upper});
      });
    };
    if (const std::optional<Lists>& stencil = listed_[static_cast<int>(use)]) {
      store_ranges([&](Index slot) { return listed_range(*stencil, lower, upper, slot); });
      return;
    }
    const VertexRanges<Dim, 1> ranges =
        lower.data == upper.data ? vertex_ranges<1, Width>(lower)
                                 : VertexRanges<Dim, 1>(mesh_, this->selection, at_vertices_[0],
                                                        this->threads_, lower, [=](Index slot, int /*c*/) {
                                                          return range_pair(lower(slot, 0), upper(slot, 0));
                                                        });
    store_ranges([ranges](Index slot) DGLIMIT_INLINE_LAMBDA { return range_of<1>(ranges.around(slot), 0); });
  }

  std::vector<Recorded> recorded_places() const override {
    std::vector<Recorded> places;
    places.reserve(mesh_.sides.entries.size());
    for (const Slot side : mesh_.sides.entries) places.push_back({mesh_.place_of_side[side], outward(side)});
    return places;
  }

  void limit_at_vertices(const VertexLimiting& limiting, View state, const Activity* /*activity*/) override {
    const VertexRule rule(limiting);
    if (corner_offsets_.size() == 0) {
      corner_offsets_ = mesh_.corner_offsets();
      near_polygons_ = mesh_.near_polygons();
    }
    const VertexRanges<Dim, 1> ranges = vertex_ranges<1, Width>(state);
    this->for_all_cells([&](MeshCells cells) {
      const Range whole = range_of<1>(ranges.around(cells.slot), 0);
      const Mask guarded = rule.guards(whole);
      if (!rule.acts(guarded)) return;
      const State<Dim> u = cells.load<Width>(state);
      Real beta = splat(1);
      for (Index corner = 0; corner < mesh_.corner_room.length(cells.slot); ++corner) {
        const auto offset =
            load_blocked<Dim>(corner_offsets_.data(), mesh_.corner_room.record(cells.slot, corner), Dim);
        Real reach{};
        DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) reach += abs(u[1 + k] * offset[k]);
        Range bounds = range_of<1>(ranges.at_corner(cells.slot, corner), 0);
        if (near_polygons_.size() > 0) {  // the three centroids at a Voronoi corner need not surround it
          const Mask wide = (guarded ? splat(0) : load(&near_polygons_[cells.slot])) > 0;
          bounds = {wide ? whole.lower : bounds.lower, wide ? whole.upper : bounds.upper};
        }
        beta = min(beta, vertex_factor(u[0], rule.strictness(guarded) * dot(slopes_of(u), offset), reach,
                                       room_for_rise(u[0], bounds)));
      }
      cells.store(state, with_slopes_scaled(u, beta));
    });
  }

  void reconstruct(View state, View derivatives) override {
    const ListRoom* room = &mesh_.side_room;
    const Slot* neighbours = mesh_.neighbours.data();
    const double* weights = mesh_.neighbour_weights.data();
    this->for_all_cells([=](MeshCells cells) DGLIMIT_INLINE_LAMBDA {
      const Index faces = room->length(cells.slot), first = room->record(cells.slot, 0);
      prefetch<Reuse::soon, lanes, record_width(Width)>(state.data, cells.slot + (8 * prefetch_distance));
      prefetch<Reuse::none, lanes * simplex_corners(Dim), Dim>(
          weights, room->row(cells.slot) + (prefetch_distance * faces));
      prefetch<Reuse::none, lanes * simplex_corners(Dim), 1>(
          neighbours, room->row(cells.slot) + (2 * prefetch_distance * faces));
      const Real own = cells.load<Width>(state)[0];
      const Slot* others = neighbours + first;
      Reals<Dim> gradient{};
      for (Index n = 0; n < faces; ++n, others += max_lanes) {
        const Real other = from_lanes([&](int lane) DGLIMIT_INLINE_LAMBDA {
          return state.data[Index{others[lane]} * record_width(Width)];
        });
        const Reals<Dim> weight = load_blocked<Dim>(weights, first, Dim, n * Dim);
        DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) gradient[k] += weight[k] * (other - own);
      }
      cells.store(derivatives, gradient);
    });
  }

  void limit_derivatives(View state, View derivatives, View out, const Activity* /*activity*/) override {
    const VertexRanges<Dim, Dim> ranges = vertex_ranges<Dim, Dim>(derivatives);
    this->for_all_cells([=, this](MeshCells cells) DGLIMIT_INLINE_LAMBDA {
      State<Dim> u = cells.load<Width>(state);
      const RangePairs<Dim> around = ranges.around(cells.slot);
      DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) {
        const View values = derivatives.component(k);
        const std::optional<Lists>& stencil = listed_[k];
        u[1 + k] = limit_derivative(u[1 + k], stencil ? listed_range(*stencil, values, values, cells.slot)
                                                      : range_of<Dim>(around, k));
      }
      cells.store(out, u);
    });
  }

  void sharpen(const Sharpening& sharpening, View near, View far, View state,
               const Activity* /*activity*/) override {
    this->for_all_cells([=](MeshCells cells) {
      const Reals<2> setting = cells.load<2>(sharpening.settings);
      const Real factor = sharpening_factor(as_range(cells.load<2>(near)), as_range(cells.load<2>(far)),
                                            sharpening.dt * setting[0], setting[1]);
      cells.store(state, with_slopes_scaled(cells.load<Width>(state), factor));
    });
  }

 protected:
  // Calls run(law, plain, tile, tracer's number) for the tiles that do not rest.
  template <class Run>
  void run_tiles(const Stage& stage, std::span<TracerFields> tracers, Region region, const Run& run) const {
    with_variant(stage, [&](const auto& law, auto plain) {
      this->for_tiles(mesh_.tiles, std::ssize(tracers), region, [&](Index t, Index i) {
        const MeshTile& tile = mesh_.tiles[t];
        return rests<Width>(tile, tracers[i]) ? keep_resting<Dim, Width>(mesh_, tile, stage, tracers[i], law)
                                              : run(law, plain, tile, i);
      });
    });
  }

  // For FC. Calls limit(law, tile).
  template <class Limit>
  void limit_tiles(const Stage& stage, const Limit& limit) const {
    with_any_law(stage, [&](const auto& law) {
      parallel_for(std::ssize(mesh_.tiles), this->threads_, [&](Index t) { limit(law, mesh_.tiles[t]); });
    });
  }

  static DGLIMIT_INLINE void scale_slopes(MeshCells cells, const TracerFields& fields, Real beta) {
    cells.store(fields.out, with_slopes_scaled(cells.load<Width>(fields.in), beta));
  }

  // Of the first N components of a field that has `Components`.
  template <int N, int Components>
  VertexRanges<Dim, N> vertex_ranges(View view, Index storage = 0) {
    if (storage >= std::ssize(at_vertices_)) at_vertices_.resize(storage + 1);
    return {mesh_,
            this->selection,
            at_vertices_[storage],
            this->threads_,
            view,
            [field = view.data](Index slot, int c) DGLIMIT_INLINE_LAMBDA {
              const double value = field[(slot * record_width(Components)) + c];
              return range_pair(value, value);
            }};
  }

 private:
  const MeshLayout& mesh_;
  std::array<std::optional<Lists>, 5> listed_;  // none for the vertex stencil
  std::vector<Buffer> at_vertices_{1};          // by tracer
  Buffer corner_offsets_, near_polygons_;
};

}  // namespace dglimit::DGLIMIT_ISA
