// A sweep of linear advection, on a run of a bundle's cells.
#pragma once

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
  using Cell = Reals<width + extras>;

  Forecast<width + 3> forecast;  // the state, and then the line's own

  // In a divergent flow the masses start half a step's outflow high, so that they are true at its middle.
  AdvectionLine(const Masses& masses, const Sweep& sweep)
      : sweep_(sweep), is_uneven_(masses.is_uneven(sweep.axis)) {
    const GridLayout& grid = *masses.grid;
    const Velocity& velocity = *sweep.law->terms[0].velocity;
    fluxes_ = fluxes_of(grid, velocity, sweep.axis);
    outflows_.fill({fluxes_, fluxes_, 0});
    for (int axis = 0; axis < Dim; ++axis) {
      const double share = (sweep.diverges ? 0.5 : 0) - sweep.swept.at(axis);
      if (share == 0) continue;
      const double* below = fluxes_of(grid, velocity, axis);
      outflows_.at(n_outflows_++) = {below, below + grid.directions[direction_of(axis, Dim)].stride,
                                     share * sweep.dt};
    }
    forecast.arrays[width] = fluxes_;
    forecast.arrays[width + 1] = outflows_[0].above;
    forecast.arrays[width + 2] = masses.weighted.view ? masses.weighted.view.data : fluxes_;
  }

  // Calls work(extras_at), which gives a cell's extras from its slot and its mass at rest.
  template <class Work>
  DGLIMIT_INLINE void with_extras(const Work& work) const {
    const auto with_count = [&]<int Count>() DGLIMIT_INLINE_LAMBDA {
      work([outflows = outflows_, fluxes = fluxes_, dt = splat(sweep_.portion * sweep_.dt)](
               Index slot, Real cell_mass) DGLIMIT_INLINE_LAMBDA {
        DGLIMIT_UNROLL for (int i = 0; i < Count; ++i) {
          const Real net = load(outflows[i].above + slot) - load(outflows[i].below + slot);
          cell_mass = multiply_add(splat(outflows[i].weight), net, cell_mass);
        }
        return Reals<extras>{cell_mass, dt * load(fluxes + slot)};
      });
    };
    if (n_outflows_ == 0) return with_count.template operator()<0>();
    if (n_outflows_ == 1) return with_count.template operator()<1>();
    with_count.template operator()<Dim>();
  }

  // As they are before any of a line's sweeps. A ghost counts as large as its neighbour.
  void note_masses(const Strip<Cell>& cells, const Run& segment) {
    if (!is_uneven_) return;
    const Index first = segment.has_ghost[0] ? 0 : -sweep_reach;
    const Index last = segment.length - 1 + (segment.has_ghost[1] ? 0 : sweep_reach);
    for (Index i = -sweep_reach; i < segment.length + sweep_reach; ++i)
      sizes_[i] = cells[std::clamp(i, first, last)][mass];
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
  static bool keeps_all_constants() { return true; }

  void advance(Strip<Cell>& cells, const Run& run) {
    const auto with_way = [&]<bool Uneven>() {
      if (all(run.crossings.lower > 0)) return advance<Way::up, Uneven>(cells, run);
      if (all(run.crossings.upper < 0)) return advance<Way::down, Uneven>(cells, run);
      advance<Way::either, Uneven>(cells, run);
    };
    return is_uneven_ ? with_way.template operator()<true>() : with_way.template operator()<false>();
  }

  // The tracer that has passed an end of the last run, or one at which the cell `inner` has rested.
  DGLIMIT_INLINE Real moved(int side, Index /*face*/) const { return moved_[side]; }
  static DGLIMIT_INLINE Real moved_at_rest(const Cell& face, const Cell& inner) {
    return face[crossing] * inner[0];
  }

  // Of a cell of the last run, as in Sweep::excesses.
  Reals<3> excesses(const Strip<Cell>& cells, Index i) const {
    const Real below = cells[i][crossing], above = cells[i + 1][crossing];
    const Real new_mass = cells[i][mass] + (below - above), per_mass = 1 / new_mass;
    return {below * per_mass * rises_[i], -(above * per_mass * rises_[i + 1]), new_mass};
  }

 private:
  struct Outflow {
    const double *below, *above;
    double weight;
  };
  struct Limited {
    Reals<Degree> moments;  // along the axis
    Range bounds;
  };

  // Goes along the cells, and keeps the differences that the next ones need. Where cells are `Uneven`, δ²U is
  // taken from the gradients in mass, and land counts as level with its neighbour.
  template <bool Uneven>
  class Limiter {
   public:
    // A range that is inside out widens nothing.
    DGLIMIT_INLINE Limiter(const AdvectionLine& line, const Strip<Cell>& cells, Index first)
        : cells_(cells),
          sizes_(line.sizes_),
          data_{splat(line.sweep_.widens ? line.sweep_.range.lowest : unbounded),
                splat(line.sweep_.widens ? line.sweep_.range.highest : -unbounded)},
          below_(rise_to(first)),
          above_(rise_to(first + 1)),
          gradient_(gradient_of(rise_to(first - 1), first - 1)),
          last_bend_(next_bend(below_, first)),
          bend_(next_bend(above_, first + 1)) {}

    DGLIMIT_INLINE Limited next(Index i) const {
      const Cell& cell = cells_[i];
      const Real beyond = rise_to(i + 2);
      const Real bend_above = next_bend(beyond, i + 2);
      const Range bends = hull(hull(last_bend_, bend_), bend_above);
      const Range local = hull(hull(beside(i - 1, cell[0]), cell[0]), beside(i + 1, cell[0]));
      Limited limited{{limited_slope(cell[1], below_, above_)}, widened(local, bends, data_)};
      if constexpr (Degree == 2) limited.moments[1] = limited_curvature(cell[2], bends);
      below_ = above_;
      above_ = beyond;
      last_bend_ = bend_;
      bend_ = bend_above;
      return limited;
    }

   private:
    DGLIMIT_INLINE Real beside(Index i, Real own) const {
      if constexpr (Uneven) return sizes_[i] > 0 ? cells_[i][0] : own;
      return cells_[i][0];
    }
    DGLIMIT_INLINE Real rise_to(Index i) const {
      const Real difference = cells_[i][0] - cells_[i - 1][0];
      if constexpr (Uneven) return min(sizes_[i], sizes_[i - 1]) > 0 ? difference : Real{};
      return difference;
    }
    DGLIMIT_INLINE Real gradient_of(Real rise, Index face) const {
      if constexpr (Uneven) return rise == 0 ? rise : (rise + rise) / (sizes_[face] + sizes_[face - 1]);
      return rise;
    }
    // Of the cell below a face.
    DGLIMIT_INLINE Real next_bend(Real rise, Index face) const {
      const Real last = gradient_;
      gradient_ = gradient_of(rise, face);
      return Uneven ? (gradient_ - last) * sizes_[face - 1] : gradient_ - last;
    }

    const Strip<Cell>& cells_;
    const Strip<Real>& sizes_;
    Range data_;
    mutable Real below_, above_, gradient_, last_bend_, bend_;
  };

  DGLIMIT_INLINE Range exit_bounds(const Cell& inner) const {
    return hull(Range{splat(sweep_.exit_range.lowest), splat(sweep_.exit_range.highest)}, inner[0]);
  }

  template <Way Flow>
  static DGLIMIT_INLINE Real upwind_of(Real crossed, Real of_left, Real of_right) {
    if constexpr (Flow == Way::either) return crossed > 0 ? of_left : of_right;
    return Flow == Way::up ? of_left : of_right;
  }

  // These two are at the lower face of `right`.
  template <Way Flow>
  static DGLIMIT_INLINE Cut cut_at(const Cell* right) {
    const Real crossed = (*right)[crossing];
    return cut_of<Flow>(crossed, upwind_of<Flow>(crossed, right[-1][mass], (*right)[mass]));
  }

  template <Way Flow>
  static DGLIMIT_INLINE Reals<width> slabs_at(const Cell* right, const Cut& cut, const Limited& below,
                                              const Limited& above, Real& rise) {
    const Cell* left = right - 1;
    const Real crossed = (*right)[crossing];
    const auto upwind = [crossed](Real of_left, Real of_right)
                            DGLIMIT_INLINE_LAMBDA { return upwind_of<Flow>(crossed, of_left, of_right); };
    const auto upwind_range = [&](const Range& of_left, const Range& of_right) DGLIMIT_INLINE_LAMBDA {
      return Range{upwind(of_left.lower, of_right.lower), upwind(of_left.upper, of_right.upper)};
    };
    Reals<width> u;
    DGLIMIT_UNROLL for (int c = 0; c < width; ++c) u[c] = upwind((*left)[c], (*right)[c]);
    DGLIMIT_UNROLL for (int c = 0; c < Degree; ++c) u[1 + c] = upwind(below.moments[c], above.moments[c]);
    const Real cell_mass = upwind((*left)[mass], (*right)[mass]);
    const Real slab_mass = size_of<Flow>(crossed);

    // Two slabs that leave one cell share what stays.
    Real staying = max(cell_mass - slab_mass, Real{});
    if constexpr (Flow == Way::either) {
      const Real leaving = slab_mass + max(upwind(-(*left)[crossing], right[1][crossing]), Real{});
      if (any(leaving > slab_mass)) staying = max(cell_mass - leaving, Real{}) * (slab_mass / leaving);
    }

    Reals<width> slabs;
    Order::for_each([&](auto first, auto length) DGLIMIT_INLINE_LAMBDA {
      Reals<length> slab = slab_of(part_of<length>(u, first), cut);
      if constexpr (first == 0) {
        const Real factor =
            slab_factor(slab[0], slab_mass, staying, u[0], upwind_range(below.bounds, above.bounds),
                        upwind_range(above.bounds, below.bounds));
        DGLIMIT_UNROLL for (int c = 0; c <= Degree; ++c) slab[c] *= factor;
        rise = slab[0];
      }
      slab[0] += u[first];
      put_part(slabs, first, slab);
    });
    return slabs;
  }

  template <Way Flow, bool Uneven>
  [[gnu::noinline]] void advance(Strip<Cell>& cells, const Run& run) {
    const Limiter<Uneven> limiter(*this, cells, run.begin - 1);
    Limited before = limiter.next(run.begin - 1);
    if (run.starts_line()) before.bounds = exit_bounds(cells[run.begin]);
    Limited own = limiter.next(run.begin);
    Reals<width> below =
        slabs_at<Flow>(&cells[run.begin], cut_at<Flow>(&cells[run.begin]), before, own, rises_[run.begin]);
    moved_[0] = cells[run.begin][crossing] * below[0];

    // The cut is worked out a turn ahead, so that the work that waits for its division does not fill the
    // processor.
    Cut cut = cut_at<Flow>(&cells[run.begin + 1]);
    const Strip<Mask>* rests = run.rests;
    const Index end = run.end, last_of_line = run.ends_line() ? end - 1 : -1;
    for (Index i = run.begin; i < end; ++i) {
      Cell* cell = &cells[i];
      forecast.fetch(i);
      const Portions portions = portions_of<Flow>((*cell)[mass], (*cell)[crossing], cell[1][crossing]);
      Limited next = limiter.next(i + 1);
      if (i == last_of_line) [[unlikely]]
        next.bounds = exit_bounds(*cell);
      const Reals<width> above = slabs_at<Flow>(cell + 1, cut, own, next, rises_[i + 1]);
      cut = cut_at<Flow>(cell + 2);

      Reals<width> state = part_of<width>(*cell, 0);
      put_part(state, 1, own.moments);
      Order::for_each([&](auto first, auto length) DGLIMIT_INLINE_LAMBDA {
        put_part(state, first,
                 merged(part_of<length>(state, first), part_of<length>(below, first),
                        part_of<length>(above, first), portions));
      });
      replace_state(*cell, state, rests, i);
      put_part(below, 0, above);
      own = next;
    }
    moved_[1] = cells[end][crossing] * below[0];
  }

  const Sweep& sweep_;
  bool is_uneven_;
  const double* fluxes_;
  std::array<Outflow, Dim> outflows_{};  // that have changed the masses so far
  int n_outflows_ = 0;
  Strip<Real> sizes_, rises_;
  Reals<2> moved_;
};

}  // namespace dglimit::DGLIMIT_ISA
