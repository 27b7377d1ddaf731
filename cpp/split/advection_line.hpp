// A sweep of linear advection, on a run of a bundle's cells.
#pragma once

#include <utility>

#include "method/slabs.hpp"
#include "method/split_limiters.hpp"
#include "split/bundle.hpp"
#include "split/fluxes.hpp"
#include "split/segment.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Dim, int Degree>
class AdvectionLine {
 public:
  using Order = Chains<Dim, Degree>;
  static constexpr int degree = Degree, width = Order::width, extras = 2;
  static constexpr int mass = width, crossing = width + 1;  // the latter of the lower face
  static constexpr bool takes_slabs = true;
  using Cell = Reals<width + extras>;

  // In a divergent flow the masses start half a step's outflow high, so that they are true at its middle.
  AdvectionLine(const Masses& masses, const Sweep& sweep) : sweep_(sweep), has_land_(masses.has_land) {
    const GridLayout& grid = *masses.grid;
    const Velocity& velocity = *sweep.law->terms[0].velocity;
    fluxes_ = fluxes_of(grid, velocity, sweep.axis);
    for (int axis = 0; axis < Dim; ++axis) {
      const double share = (sweep.diverges ? 0.5 : 0) - (sweep.follows(axis) ? 1 : 0);
      if (share == 0) continue;
      const double* below = fluxes_of(grid, velocity, axis);
      outflows_.at(n_outflows_++) = {below, below + grid.directions[direction_of(axis, Dim)].stride,
                                     share * sweep.dt};
    }
  }

  DGLIMIT_INLINE Reals<extras> extras_at(Index slot, Real cell_mass) const {
    for (int i = 0; i < n_outflows_; ++i) {
      const auto& [below, above, weight] = outflows_[i];
      cell_mass = multiply_add(splat(weight), load(above + slot) - load(below + slot), cell_mass);
    }
    return {cell_mass, sweep_.dt * load(fluxes_ + slot)};
  }

  // For one of several sweeps, each of which moves `share`.
  void divide(Strip<Cell>& cells, Index count, Real share, Real /*sweeps*/) const {
    for (Index i = -sweep_reach; i < count + sweep_reach; ++i) cells[i][crossing] *= share;
    for (Index i = -1; i <= count; ++i)
      cells[i][mass] -= static_cast<double>(sweep_.turn) * (cells[i + 1][crossing] - cells[i][crossing]);
  }

  // A ghost is the slab that enters. Returns where data would be used.
  static DGLIMIT_INLINE Mask make_ghost(Cell& ghost, const Cell& face, double inward) {
    ghost[crossing] = face[crossing];
    ghost[mass] = abs(face[crossing]);
    return inward * face[crossing] > 0;
  }

  static DGLIMIT_INLINE Mask is_closed(const Cell& face) { return face[crossing] == 0; }
  static DGLIMIT_INLINE Mask keeps_constants(const Cell& /*cell*/, const Cell& /*next*/) {
    return Real{} == 0;
  }

  void advance(Strip<Cell>& cells, const Run& run, const Strip<Mask>& rests) {
    if (has_land_) {
      limit<true>(cells, run);
    } else {
      limit<false>(cells, run);
    }
    if (run.starts_line) limited_[run.begin - 1].bounds = exit_bounds(cells[run.begin]);
    if (run.ends_line) limited_[run.end].bounds = exit_bounds(cells[run.end - 1]);
    cut_slabs(cells, run);
    merge(cells, run, rests);
  }

  // The tracer that has passed a face of the last run, or one at which the cell `inner` has rested.
  DGLIMIT_INLINE Real moved(const Cell& face, Index place) const { return face[crossing] * slabs_[place][0]; }
  static DGLIMIT_INLINE Real moved_at_rest(const Cell& face, const Cell& inner) {
    return face[crossing] * inner[0];
  }

 private:
  struct Outflow {
    const double *below, *above;
    double weight;
  };
  struct Limited {
    Reals<Degree> moments;  // along the axis
    Range bounds, may_leave;
  };

  Range exit_bounds(const Cell& inner) const {
    return hull(Range{splat(sweep_.exit_range.lowest), splat(sweep_.exit_range.highest)}, inner[0]);
  }

  template <bool HasLand>
  [[gnu::noinline]] void limit(const Strip<Cell>& cells, const Run& run) {
    const auto rise = [&](Index i) DGLIMIT_INLINE_LAMBDA {
      const Real difference = cells[i][0] - cells[i - 1][0];
      if constexpr (HasLand) return min(cells[i][mass], cells[i - 1][mass]) > 0 ? difference : Real{};
      return difference;
    };
    // A range that is inside out widens nothing.
    const Range data = sweep_.widens ? Range{splat(sweep_.range.lowest), splat(sweep_.range.highest)}
                                     : Range{splat(unbounded), splat(-unbounded)};
    Real below = rise(run.begin - 1);
    Real above = rise(run.begin);
    Real last_bend = below - rise(run.begin - 2);
    Real bend = above - below;
    for (Index i = run.begin - 1, end = run.end; i <= end; ++i) {
      const Cell& cell = cells[i];
      const Real beyond = rise(i + 2);
      const Real next_bend = beyond - above;
      const Range bends = hull(hull(last_bend, bend), next_bend);
      const Range local = hull(hull(average_beside<HasLand, mass>(cells[i - 1], cell[0]), cell[0]),
                               average_beside<HasLand, mass>(cells[i + 1], cell[0]));
      const Range bounds = widened(local, bends, data);
      const Real leaving = max(cells[i + 1][crossing], Real{}) - min(cell[crossing], Real{});

      Limited& limited = limited_[i];
      limited.moments[0] = limited_slope(cell[1], below, above);
      if constexpr (Degree == 2) limited.moments[1] = limited_curvature(cell[2], bends);
      limited.bounds = bounds;
      limited.may_leave = rises_that_may_leave(cell[0], bounds, cell[mass], leaving);
      below = std::exchange(above, beyond);
      last_bend = std::exchange(bend, next_bend);
    }
  }

  template <int First, int Length>
  static DGLIMIT_INLINE Reals<Length> chain_of(const Cell& cell, const Limited& limited) {
    Reals<Length> chain = part_of<Length>(cell, First);
    DGLIMIT_UNROLL for (int c = 1; c < Length; ++c) chain[c] = First == 0 ? limited.moments[c - 1] : chain[c];
    return chain;
  }

  static DGLIMIT_INLINE void cut_slab(Real crossed, const Cell& cell, const Limited& limited,
                                      const Range& downwind, Reals<width>& slabs) {
    const Cut cut(crossed, cell[mass]);
    Order::for_each([&](auto first, auto length) DGLIMIT_INLINE_LAMBDA {
      Reals<length> slab = slab_of(chain_of<first, length>(cell, limited), cut);
      if constexpr (first == 0) {
        const Real allowed = limited_rise(slab[0], limited.may_leave, cell[0], downwind);
        const Real factor = min(allowed / slab[0], splat(1));
        DGLIMIT_UNROLL for (int c = 1; c <= Degree; ++c) slab[c] *= factor;
        slab[0] = allowed;
      }
      slab[0] += cell[first];
      constexpr int count = length;
      DGLIMIT_UNROLL for (int c = 0; c < count; ++c) slabs[first + c] = slab[c];
    });
  }

  // For a face at which the lanes flow both ways.
  [[gnu::noinline]] void mix(const Strip<Cell>& cells, Index face) {
    const Mask rises = cells[face][crossing] > 0;
    const auto pick = [&](Range a, Range b) {
      return Range{rises ? a.lower : b.lower, rises ? a.upper : b.upper};
    };
    const Limited &left = limited_[face - 1], &right = limited_[face];
    for (int c = 0; c <= mass; ++c) mixed_cell_[c] = rises ? cells[face - 1][c] : cells[face][c];
    for (int c = 0; c < Degree; ++c) mixed_.moments[c] = rises ? left.moments[c] : right.moments[c];
    mixed_.may_leave = pick(left.may_leave, right.may_leave);
    mixed_.bounds = pick(right.bounds, left.bounds);
  }

  [[gnu::noinline]] void cut_slabs(const Strip<Cell>& cells, const Run& run) {
    for (Index face = run.begin, end = run.end; face <= end; ++face) {
      const Cell* upwind = &cells[face];
      const Limited* limited = &limited_[face];
      const Limited* downwind = limited - 1;
      if (any(cells[face][crossing] > 0)) {
        --upwind;
        std::swap(limited, downwind);
        if (any(cells[face][crossing] < 0)) [[unlikely]] {
          mix(cells, face);
          upwind = &mixed_cell_;
          limited = downwind = &mixed_;
        }
      }
      cut_slab(cells[face][crossing], *upwind, *limited, downwind->bounds, slabs_[face]);
    }
  }

  [[gnu::noinline]] void merge(Strip<Cell>& cells, const Run& run, const Strip<Mask>& rests) const {
    for (Index i = run.begin, end = run.end; i < end; ++i) {
      Cell& cell = cells[i];
      const Shares shares(cell[mass], cell[crossing], cells[i + 1][crossing]);
      Reals<width> state;
      Order::for_each([&](auto first, auto length) DGLIMIT_INLINE_LAMBDA {
        const Reals<length> chain =
            merged(chain_of<first, length>(cell, limited_[i]), part_of<length>(slabs_[i], first),
                   part_of<length>(slabs_[i + 1], first), shares);
        constexpr int count = length;
        DGLIMIT_UNROLL for (int c = 0; c < count; ++c) state[first + c] = chain[c];
      });
      replace_state(cell, state, rests[i]);
    }
  }

  const Sweep& sweep_;
  bool has_land_;
  const double* fluxes_;
  std::array<Outflow, Dim> outflows_{};  // that have changed the masses so far
  int n_outflows_ = 0;
  Strip<Limited> limited_;
  Strip<Reals<width>> slabs_;
  Cell mixed_cell_;
  Limited mixed_;
};

}  // namespace dglimit::DGLIMIT_ISA
