// The passes that look at no neighbour, and so are the same on grids and meshes.
#pragma once

#include <algorithm>
#include <utility>

#include "base/batches.hpp"
#include "base/threads.hpp"
#include "method/capacity.hpp"
#include "method/guard.hpp"
#include "method/nonlinear.hpp"
#include "passes/blend_values.hpp"
#include "passes/ghosts.hpp"
#include "passes/passes.hpp"

namespace dglimit::DGLIMIT_ISA {

template <class FluxLaw>
inline constexpr int terms_of = FluxLaw::nonlinear ? max_terms : 1;

template <class FluxLaw>
double flux_of_constant(const FluxLaw& law, int term, double u) {
  return lane_of(law.cell_flux(term, splat(u), Real{}).value, 0);
}

// Calls work(law) with a law that serves any limiter.
template <class Work>
void with_any_law(const Stage& stage, const Work& work) {
  if (stage.law->nonlinear) {
    work(NonlinearLaw<false>(stage));
  } else {
    work(AdvectionLaw<false>(stage));
  }
}

// Calls work(law, plain) for the stage's variant.
template <class Work>
void with_variant(const Stage& stage, const Work& work) {
  switch (stage.variant) {
    case Variant::any_advection:
      return work(AdvectionLaw<false>(stage), std::false_type{});
    case Variant::mcl_advection:
      return work(AdvectionLaw<true>(stage), std::false_type{});
    case Variant::plain_advection:
      return work(AdvectionLaw<true>(stage), std::true_type{});
    case Variant::any_nonlinear:
      return work(NonlinearLaw<false>(stage), std::false_type{});
    case Variant::usual_nonlinear:
      return work(NonlinearLaw<true>(stage), std::false_type{});
  }
}

// `Cells{slot}` loads and stores the values of `lanes` consecutive slots.
template <int Dim, int Width, class Cells>
class CommonPasses : public Passes {
 public:
  CommonPasses(const Layout& layout, int threads) : threads_(threads), layout_(&layout) {}

  void fill_ghosts(const Law& law, const BoundaryData& data, View state) final {
    const Chosen chosen(selection, &Selection::ghosts, std::ssize(layout_->ghosts));
    parallel_chunks(
        chosen.size(), threads_,
        [&](Index begin, Index end) {
          const GhostFiller<Dim, Width> ghosts(*layout_, chosen, law, data, state);
          if (law.nonlinear) return ghosts.fill_for_nonlinear(begin, end);
          ghosts.fill_for_advection(begin, end);
        },
        chunk_size / 4);
  }

  void advance_capacity(const CapacityStage& stage) final {
    for_all_cells([stage](Cells cells) DGLIMIT_INLINE_LAMBDA {
      DGLIMIT_ISA::advance_capacity(stage, cells.slot, load(stage.expansion + cells.slot));
    });
  }

  void fct_room(const Stage& stage, View thickness, View low_order, View bounds, View room) final {
    for_all_cells([&](Cells cells) {
      const Real dt =
          stage.dt_factor ? stage.dt * cells.template load<1>(stage.dt_factor)[0] : splat(stage.dt);
      const Range result =
          fct_cell_room(as_range(cells.template load<2>(bounds)), cells.template load<Width>(low_order)[0],
                        cells.template load<1>(thickness)[0], dt);
      cells.store(room, Reals<2>{result.lower, result.upper});
    });
  }

  void blend(Velocities fields, std::span<const double> weights, std::shared_ptr<Velocity>& out) override {
    if (!out) out = std::make_shared<Velocity>();
    blend_values(fields, weights, *out, threads_);
  }

 protected:
  template <class Work>
  void for_all_cells(const Work& work) const {
    const Index size = layout_->swept_slots;
    parallel_for(
        selection != nullptr ? std::ssize(selection->slots) : chunk_count(size), threads_, [&](Index i) {
          const auto [begin, end] =
              selection != nullptr ? selection->slots[i]
                                   : Selection::Span{i * chunk_size, std::min(size, (i + 1) * chunk_size)};
          for (Index slot = begin; slot < end; slot += lanes) work(Cells{slot});
        });
  }

  // Calls run(tile's number, tracer's number). Every tracer has its turn while the tile's geometry is in
  // cache.
  template <class Tile, class Run>
  void for_tiles(const std::vector<Tile>& tiles, Index n_tracers, Region region, const Run& run) const {
    const Chosen chosen(selection, &Selection::tiles, std::ssize(tiles));
    parallel_for(chosen.size(), threads_, [&](Index number) {
      const Index t = chosen[number];
      if (region != Region::all && tiles[t].reads_halo != (region == Region::rim)) return;
      for (Index i = 0; i < n_tracers; ++i) run(t, i);
    });
  }

  int threads_;

 private:
  const Layout* layout_;
};

}  // namespace dglimit::DGLIMIT_ISA
