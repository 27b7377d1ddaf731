// The passes that look at no neighbour, and so are the same on grids and meshes.
#pragma once

#include <algorithm>
#include <utility>

#include "core/kernels.hpp"
#include "core/layout.hpp"
#include "core/threads.hpp"
#include "kernels/ghosts.hpp"
#include "method/guard.hpp"
#include "method/nonlinear.hpp"
#include "method/ssp_stage.hpp"

namespace dglimit::DGLIMIT_ISA {

DGLIMIT_INLINE Range as_range(const Reals<2>& pair) { return {pair[0], pair[1]}; }

// Takes each step for a few vectors in turn, while `at` runs on to `end`. Each vector has an `Item` to carry
// from step to step. As one loop, the steps' chain of dependent operations would be longer than the processor
// can look ahead.
template <class Item, Index Batch = 16, class... Steps>
DGLIMIT_INLINE void in_batches(Index& at, Index end, const Steps&... steps) {
  Few<Item, Batch> items;
  while (at < end) {
    const Index first = at;
    const Index last = std::min(first + (Batch * lanes), end);
    const auto take = [&](const auto& step) DGLIMIT_INLINE_LAMBDA {
      Item* item = items.values;
      for (at = first; at < last; at += lanes) step(*item++);
    };
    (take(steps), ...);
  }
}

// Memory that a thread keeps between tiles. Its contents are left over from earlier use.
inline double* thread_scratch(Index size) {
  thread_local Buffer scratch;
  if (scratch.size() < size) scratch = Buffer(size);
  return scratch.data();
}

template <class FluxLaw>
inline constexpr int terms_of = FluxLaw::nonlinear ? max_terms : 1;

template <class FluxLaw>
double flux_of_constant(const FluxLaw& law, int term, double u) {
  return lane_of(law.cell_flux(term, splat(u), Real{}).value, 0);
}

// Calls work(law) with a law that serves any limiter.
template <class Work>
void with_general_law(const Stage& stage, const Work& work) {
  if (stage.law->nonlinear) {
    work(NonlinearLaw<false>(stage));
  } else {
    work(AdvectionLaw<false>(stage));
  }
}

// Calls work(law, plain) with the most specialised variant that suits the stage.
template <class Work>
void with_law(const Stage& stage, bool plain, bool one_term_per_face, const Work& work) {
  if (stage.law->nonlinear && one_term_per_face && is_usual(stage)) {
    work(NonlinearLaw<true>(stage), std::false_type{});
  } else if (stage.law->nonlinear || stage.limiter != FluxLimiter::mcl || stage.steady) {
    with_general_law(stage, [&](const auto& law) { work(law, std::false_type{}); });
  } else if (plain) {
    work(AdvectionLaw<true>(stage), std::true_type{});
  } else {
    work(AdvectionLaw<true>(stage), std::false_type{});
  }
}

// `Cells{slot}` loads and stores the values of `lanes` consecutive slots.
template <int Dim, class Cells>
class SharedKernels : public Kernels {
 public:
  SharedKernels(const Layout& layout, int threads) : threads_(threads), layout_(&layout) {}

  void fill_ghosts(const Law& law, const BoundaryData& data, View state, int /*after_ahead*/) override {
    parallel_chunks(
        std::ssize(layout_->ghosts), threads_,
        [&](Index begin, Index end) {
          const GhostFiller<Dim> ghosts(*layout_, law, data, state);
          if (law.nonlinear) return ghosts.fill_for_nonlinear(begin, end);
          ghosts.fill_for_advection(begin, end);
        },
        chunk_size / 4);
  }

  void fct_room(const Stage& stage, View thickness, View low_order, View bounds, View room) final {
    for_all_cells([&](Cells cells) {
      const Real dt = stage.pace ? stage.dt * cells.template load<1>(stage.pace)[0] : splat(stage.dt);
      const Range result =
          fct_cell_room(as_range(cells.template load<2>(bounds)), cells.template load<1 + Dim>(low_order)[0],
                        cells.template load<1>(thickness)[0], dt);
      cells.store(room, Reals<2>{result.lower, result.upper});
    });
  }

  void blend(const Velocity& first, const Velocity& second, double weight, Velocity& out) final {
    for (const auto part : {&Velocity::values, &Velocity::boundary_flow}) {
      if ((out.*part).size() != (first.*part).size()) out.*part = Buffer((first.*part).size());
      const double* from = (first.*part).data();
      const double* to = (second.*part).data();
      double* blended = (out.*part).data();
      parallel_chunks((first.*part).size(), threads_, [=](Index begin, Index end) {
        Index i = begin;
        for (; i + lanes <= end; i += lanes)
          store(blended + i, (1 - weight) * load(from + i) + weight * load(to + i));
        for (; i < end; ++i) blended[i] = ((1 - weight) * from[i]) + (weight * to[i]);
      });
    }
    out.one_way.resize(first.one_way.size());
    std::ranges::transform(first.one_way, second.one_way, out.one_way.begin(), [](OneWay a, OneWay b) {
      return OneWay{static_cast<std::uint8_t>(a.ways & b.ways), std::min(a.groups, b.groups)};
    });
    out.uniform = false;
    out.crosses = {true, true, true};
  }

 protected:
  template <class Work>
  void for_all_cells(const Work& work) const {
    parallel_chunks(layout_->swept_slots, threads_, [&](Index begin, Index end) {
      for (Index slot = begin; slot < end; slot += lanes) work(Cells{slot});
    });
  }

  // Calls work(tile's number, tracer's number), for every tracer while the tile's geometry is in cache.
  template <class Tile, class Work>
  void for_tiles_and_tracers(const std::vector<Tile>& tiles, Index tracers, Region region,
                             const Work& work) const {
    parallel_for(std::ssize(tiles), threads_, [&](Index t) {
      if (region != Region::all && tiles[t].reads_halo != (region == Region::rim)) return;
      for (Index i = 0; i < tracers; ++i) work(t, i);
    });
  }

  int threads_;

 private:
  const Layout* layout_;
};

// The kernels for a layout's dimension.
template <template <int> class KernelsOfDim, class ConcreteLayout>
std::unique_ptr<Kernels> for_dimension(const ConcreteLayout& layout, int threads) {
  return with_dimension(layout.dim, [&](auto d) -> std::unique_ptr<Kernels> {
    return std::make_unique<KernelsOfDim<d>>(layout, threads);
  });
}

}  // namespace dglimit::DGLIMIT_ISA
