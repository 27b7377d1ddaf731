// The mesh's passes. Compiled once for each instruction set.
#include <optional>

#include "mesh/fc_limiter.hpp"
#include "mesh/ranges.hpp"
#include "mesh/resting.hpp"
#include "mesh/simplex_stage.hpp"
#include "mesh/stage.hpp"
#include "method/sharpen.hpp"

namespace dglimit::DGLIMIT_ISA {
namespace {

template <int Dim>
class MeshKernels final : public SharedKernels<Dim, MeshCells> {
 public:
  MeshKernels(const MeshLayout& mesh, int threads)
      : SharedKernels<Dim, MeshCells>(mesh, threads), mesh_(mesh) {}

  [[nodiscard]] bool fuses_vertex_stencil() const override { return false; }
  [[nodiscard]] bool finds_bounds(bool has_network) const override { return mesh_.simplices && !has_network; }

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
        lower.data == upper.data
            ? vertex_ranges<1, 1 + Dim>(lower)
            : VertexRanges<Dim, 1>(mesh_, at_vertices_[0], this->threads_, lower, [=](Index slot, int /*c*/) {
                return range_pair(lower(slot, 0), upper(slot, 0));
              });
    store_ranges([ranges](Index slot) DGLIMIT_INLINE_LAMBDA { return range_of<1>(ranges.around(slot), 0); });
  }

  void stage(const Stage& stage, std::span<StageFields> tracers, Region region) override {
    const Index n_tracers = std::ssize(tracers);
    std::vector<const double*> node_ranges(n_tracers);
    if (stage.limiter == FluxLimiter::mcl && !tracers[0].bounds) {
      at_vertices_.resize(n_tracers);
      for (Index i = 0; i < n_tracers; ++i)
        node_ranges[i] = vertex_ranges<1, 1 + Dim>(tracers[i].in, i).by_node();
    }
    std::vector<double> outflows(mesh_.tiles.size() * tracers.size());
    with_law(stage, is_plain(stage, tracers), stage.law->terms.size() == 1,
             [&]<class FluxLaw>(const FluxLaw& law, auto plain) {
               const auto run = [&](const MeshTile& tile, Index i) {
                 if (rests<Dim>(tile, tracers[i])) return keep_resting<Dim>(tile, stage, tracers[i], law);
                 if constexpr (Dim > 1) {
                   if (mesh_.simplices)
                     return SimplexStage<Dim, FluxLaw, plain>(mesh_, stage, tracers[i], law)
                         .run(tile, node_ranges[i]);
                 }
                 return MeshStage<Dim, FluxLaw, plain>(mesh_, stage, tracers[i], law).run(tile);
               };
               this->for_tiles_and_tracers(mesh_.tiles, n_tracers, region, [&](Index t, Index i) {
                 outflows[(t * n_tracers) + i] = run(mesh_.tiles[t], i);
               });
             });
    for (Index i = 0; i < std::ssize(outflows); ++i) tracers[i % n_tracers].outflow += outflows[i];
  }

  void limit_by_fluxes(const Stage& stage, const StageFields& fields) override {
    with_general_law(stage, [&](const auto& law) {
      parallel_for(std::ssize(mesh_.tiles), this->threads_, [&](Index t) {
        if constexpr (Dim > 1) {
          if (mesh_.simplices)
            return limit_simplices_by_fluxes<Dim>(mesh_, mesh_.tiles[t], stage, fields, law);
        }
        limit_tile_by_fluxes<Dim>(mesh_, mesh_.tiles[t], stage, fields, law);
      });
    });
  }

  void limit_at_vertices(const VertexLimiting& limiting, View state, const Activity* /*activity*/) override {
    const VertexRule rule(limiting);
    if (corner_offsets_.size() == 0) corner_offsets_ = mesh_.corner_offsets();
    const VertexRanges<Dim, 1> ranges = vertex_ranges<1, 1 + Dim>(state);
    this->for_all_cells([&](MeshCells cells) {
      const Mask guarded = rule.guards(range_of<1>(ranges.around(cells.slot), 0));
      if (!rule.acts(guarded)) return;
      const State<Dim> u = cells.load<1 + Dim>(state);
      Real beta = splat(1);
      for (Index corner = 0; corner < mesh_.max_corners; ++corner) {
        const auto offset =
            load_blocked<Dim>(corner_offsets_.data(), cells.slot, mesh_.max_corners * Dim, corner * Dim);
        Real reach{};
        DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) reach += abs(u[1 + k] * offset[k]);
        const Range bounds = range_of<1>(ranges.at_corner(cells.slot, corner), 0);
        beta = min(beta, vertex_factor(u[0], rule.strictness(guarded) * dot(slopes_of<Dim>(u), offset), reach,
                                       room_for_rise(u[0], bounds)));
      }
      cells.store(state, with_slopes_scaled<Dim>(u, beta));
    });
  }

  void reconstruct(View state, View derivatives) override {
    const Index faces = mesh_.max_faces;
    const Slot* neighbours = mesh_.neighbours.data();
    const double* weights = mesh_.neighbour_weights.data();
    this->for_all_cells([=](MeshCells cells) DGLIMIT_INLINE_LAMBDA {
      prefetch<Reuse::soon, lanes, record_width(1 + Dim)>(state.data, cells.slot + (8 * prefetch_distance));
      prefetch<Reuse::none, lanes * (1 + Dim), Dim>(weights, (cells.slot + prefetch_distance) * faces);
      prefetch<Reuse::none, lanes * (1 + Dim), 1>(neighbours, (cells.slot + (2 * prefetch_distance)) * faces);
      const Real own = cells.load<1 + Dim>(state)[0];
      const Slot* others = neighbours + blocked(cells.slot, faces);
      Reals<Dim> gradient{};
      for (Index n = 0; n < faces; ++n, others += max_lanes) {
        const Real other = from_lanes([&](int lane) DGLIMIT_INLINE_LAMBDA {
          return state.data[Index{others[lane]} * record_width(1 + Dim)];
        });
        const Reals<Dim> weight = load_blocked<Dim>(weights, cells.slot, faces * Dim, n * Dim);
        DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) gradient[k] += weight[k] * (other - own);
      }
      cells.store(derivatives, gradient);
    });
  }

  void limit_derivatives(View state, View derivatives, View out, const Activity* /*activity*/) override {
    const VertexRanges<Dim, Dim> ranges = vertex_ranges<Dim, Dim>(derivatives);
    this->for_all_cells([=, this](MeshCells cells) DGLIMIT_INLINE_LAMBDA {
      State<Dim> u = cells.load<1 + Dim>(state);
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
      cells.store(state, with_slopes_scaled<Dim>(cells.load<1 + Dim>(state), factor));
    });
  }

 private:
  // Of the first N components of a field that has `Components`.
  template <int N, int Components>
  VertexRanges<Dim, N> vertex_ranges(View view, Index storage = 0) {
    return {mesh_, at_vertices_[storage], this->threads_, view,
            [field = view.data](Index slot, int c) DGLIMIT_INLINE_LAMBDA {
              const double value = field[(slot * record_width(Components)) + c];
              return range_pair(value, value);
            }};
  }

  const MeshLayout& mesh_;
  std::array<std::optional<Lists>, 5> listed_;  // none for the vertex stencil
  std::vector<Buffer> at_vertices_{1};          // by tracer
  Buffer corner_offsets_;
};

}  // namespace

std::unique_ptr<Kernels> mesh_kernels(const MeshLayout& layout, int threads) {
  return for_dimension<MeshKernels>(layout, threads);
}

}  // namespace dglimit::DGLIMIT_ISA
