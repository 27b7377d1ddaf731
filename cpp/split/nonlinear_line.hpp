// A sweep of a nonlinear flux at degree 1, on a run of a bundle's cells.
#pragma once

#include <numbers>

#include "method/godunov.hpp"
#include "method/guard.hpp"
#include "method/split_divergence.hpp"
#include "method/split_limiters.hpp"
#include "split/bundle.hpp"
#include "split/fluxes.hpp"
#include "split/segment.hpp"

namespace dglimit::DGLIMIT_ISA {

// `Lone` is for a sweep that has a `lone_term`. Any other conserves m U − Σ (what is lent to the cell) g(U).
template <int Dim, bool Lone>
class NonlinearLine {
  static constexpr int most_terms = Lone ? 1 : max_terms;

 public:
  using Order = Chains<Dim, 1>;
  static constexpr int degree = 1, width = Order::width, extras = Lone ? 2 : 2 + (3 * max_terms);
  // The last three are by term: the volume that passes the lower face, all that is lent to the cell once the
  // sweep is over, and its real outflow in the sweep.
  static constexpr int mass = width, crossing = mass + 1, owed = crossing + max_terms,
                       real = owed + max_terms;
  static constexpr int well = real + max_terms;  // the g of what replaces the first term's real outflow
  using Cell = Reals<width + extras>;

  Forecast<width + 1> forecast;  // the state, and then the line's own

  NonlinearLine(const Masses& masses, const Sweep& sweep)
      : grid_(*masses.grid),
        sweep_(sweep),
        terms_(&sweep.law->terms[Lone ? sweep.lone_term : 0]),
        n_terms_(static_cast<int>(sweep.law->terms.size())),
        rule_({false, sweep.law->needs_guard() ? sweep.law : nullptr}) {
    for (int m = 0; m < n_terms(); ++m) {
      g_[m] = Table(terms_[m].table.g);
      fluxes_[m] = fluxes_of(grid_, *terms_[m].velocity, sweep.axis);
    }
    forecast.arrays[width] = fluxes_[0];
  }

  // Calls work(extras_at), which gives a cell's extras from its slot and its mass.
  template <class Work>
  DGLIMIT_INLINE void with_extras(const Work& work) const {
    work([this](Index slot, Real cell_mass) DGLIMIT_INLINE_LAMBDA {
      Reals<extras> found{cell_mass};
      for (int m = 0; m < n_terms(); ++m) {
        found[crossing - mass + m] = sweep_.dt * load(fluxes_[m] + slot);
        if constexpr (!Lone) find_loans(m, slot, found[owed - mass + m], found[real - mass + m]);
      }
      if constexpr (!Lone)
        found[well - mass] = sweep_.well_fluxes == nullptr ? Real{} : load(sweep_.well_fluxes + slot);
      return found;
    });
  }

  static void note_masses(const Strip<Cell>& /*cells*/, const Run& /*segment*/) {}

  // For one of several sweeps, each of which moves `share`.
  void divide(Strip<Cell>& cells, Index count, Real share, Real sweeps) const {
    const Real later = sweeps - static_cast<double>(1 + sweep_.turn);
    for (int m = 0; m < n_terms(); ++m) {
      for (Index i = -sweep_reach; i < count + sweep_reach; ++i) cells[i][crossing + m] *= share;
      if constexpr (!Lone) {
        for (Index i = -2; i < count + 2; ++i) {
          cells[i][real + m] *= share;
          cells[i][owed + m] -= later * lent(cells, i, m);
        }
      }
    }
  }

  // Godunov's flux decides whether the data enters. Returns where it would be used.
  DGLIMIT_INLINE Mask make_ghost(Cell& ghost, const Cell& face, double /*inward*/) const {
    for (int m = 0; m < n_terms(); ++m) {
      ghost[crossing + m] = face[crossing + m];
      if constexpr (!Lone) ghost[real + m] = Real{};
    }
    return is_closed(face) == 0;
  }

  DGLIMIT_INLINE Mask is_closed(const Cell& face) const {
    Mask closed = face[crossing] == 0;
    for (int m = 1; m < n_terms(); ++m) closed = closed & (face[crossing + m] == 0);
    return closed;
  }

  bool keeps_all_constants() const { return !sweep_.diverges; }

  DGLIMIT_INLINE Mask keeps_constants(const Cell& cell, const Cell& next) const {
    if (keeps_all_constants()) return Real{} == 0;
    Mask keeps = real_outflow(cell, next, 0) == 0;
    for (int m = 1; m < n_terms(); ++m) keeps = keeps & (real_outflow(cell, next, m) == 0);
    return keeps;
  }

  void advance(Strip<Cell>& cells, const Run& run) {
    limit(cells, run);
    predict(cells, run);
    // A ghost's slope says how its data changes, so its trace is at its average in the middle of the sweep.
    for (int side = 0; side < 2; ++side) {
      const Index ghost = side == 0 ? -1 : run.length;
      if (!run.has_ghost[side]) continue;
      traces_[ghost].slope = cells[ghost][1];
      traces_[ghost].drift = (side == 0 ? -2 : 2) * cells[ghost][1];
    }
    find_fluxes(cells, run);
    find_shares(cells, run);
    if (run.starts_line()) traces_[run.begin - 1].shares = {splat(1), splat(1)};
    if (run.ends_line()) traces_[run.end].shares = {splat(1), splat(1)};
    limit_fluxes(cells, run);
    update(cells, run);
  }

  // The tracer that has passed an end of the last run, or one at which the cell `inner` has rested.
  DGLIMIT_INLINE Real moved(int /*side*/, Index face) const { return faces_[face].half; }
  Real moved_at_rest(const Cell& face, const Cell& inner) const {
    Real total = empty_sum();
    for (int m = 0; m < n_terms(); ++m) total += face[crossing + m] * g_[m](inner[0]).value();
    return total;
  }

 private:
  struct Traces {
    Real slope, per_mass;
    Real drift;                  // of both traces over the sweep
    Reals<most_terms> g, speed;  // at the average
    Range shares;
  };
  // Of the averages, and of the traces at a half and a third of the sweep.
  struct Fluxes {
    Real low, half, third;
    Real speed;  // times the sweep's length and the face's area
  };

  int n_terms() const { return Lone ? 1 : n_terms_; }

  DGLIMIT_INLINE void find_loans(int m, Index slot, Real& all_lent, Real& own_real) const {
    Reals<Dim> net;
    DGLIMIT_UNROLL for (int axis = 0; axis < Dim; ++axis) {
      const double* below = fluxes_of(grid_, *terms_[m].velocity, axis) + slot;
      net[axis] = sweep_.dt * (load(below + grid_.directions[direction_of(axis, Dim)].stride) - load(below));
    }
    const Reals<Dim> reals = sweep_.diverges ? real_outflows(net) : Reals<Dim>{};
    // The later axes will make good what is owed, so that is exactly nothing after the last.
    DGLIMIT_UNROLL for (int axis = 0; axis < Dim; ++axis) {
      if (axis == sweep_.axis) own_real = reals[axis];
      if (axis != sweep_.axis && !sweep_.follows(axis)) all_lent += reals[axis] - net[axis];
    }
  }

  static DGLIMIT_INLINE Real real_outflow(const Cell& cell, const Cell& next, int m) {
    if constexpr (Lone) {
      return next[crossing] - cell[crossing];
    } else {
      return cell[real + m];
    }
  }

  static DGLIMIT_INLINE Real lent(const Strip<Cell>& cells, Index i, int m) {
    return (cells[i + 1][crossing + m] - cells[i][crossing + m]) - real_outflow(cells[i], cells[i + 1], m);
  }

  static DGLIMIT_INLINE Real from_well(const Cell& cell) {
    if constexpr (Lone) {
      return empty_sum();
    } else {
      return cell[real] * cell[well];
    }
  }

  // What the cell gains from these fluxes, from the sweep's loan and from a well.
  DGLIMIT_INLINE Real gain(const Strip<Cell>& cells, Index i, Real Fluxes::* flux) const {
    Real total = faces_[i].*flux - faces_[i + 1].*flux + from_well(cells[i]);
    for (int m = 0; !Lone && m < n_terms(); ++m) total += lent(cells, i, m) * traces_[i].g[m];
    return total;
  }

  [[gnu::noinline]] void limit(const Strip<Cell>& cells, const Run& run) {
    for (Index i = run.begin - 2, end = run.end + 2; i < end; ++i) {
      const Real average = cells[i][0];
      const Real below = cells[i - 1][mass] > 0 ? cells[i - 1][0] : average;
      const Real above = cells[i + 1][mass] > 0 ? cells[i + 1][0] : average;
      const Range bounds = hull(hull(below, average), above);
      const Real slope = limited_slope(cells[i][1], average - below, above - average);
      const Real room = min(average - bounds.lower, bounds.upper - average) * (1 / guard_strictness);
      traces_[i].slope = rule_.guards(bounds) ? clamp(slope, {-room, room}) : slope;
      traces_[i].per_mass = cells[i][mass] > 0 ? 1 / cells[i][mass] : Real{};
    }
  }

  [[gnu::noinline]] void predict(const Strip<Cell>& cells, const Run& run) {
    for (int m = 0; m < n_terms(); ++m) {
      const Table g = g_[m];
      for (Index i = run.begin - 2, end = run.end + 2; i < end; ++i) {
        Traces& traces = traces_[i];
        const Real average = cells[i][0];
        const Piece centre = g(average);
        const Real across = g(average + traces.slope).value() - g(average - traces.slope).value();
        const Real loss = 0.5 * (cells[i][crossing + m] + cells[i + 1][crossing + m]) * across +
                          real_outflow(cells[i], cells[i + 1], m) * centre.value();
        traces.drift = (m == 0 ? from_well(cells[i]) : traces.drift) - loss;
        if (m + 1 == n_terms()) traces.drift *= traces.per_mass;
        traces.g[m] = centre.value();
        traces.speed[m] = centre.slope();
      }
    }
  }

  // Only the upwind states are looked up, unless g turns between the states.
  DGLIMIT_INLINE Fluxes term_fluxes(const Strip<Cell>& cells, Index face, int m) const {
    const Traces &left = traces_[face - 1], &right = traces_[face];
    const auto states = [](Real average, Real trace, Real drift) DGLIMIT_INLINE_LAMBDA {
      return Reals<3>{average, trace + 0.5 * drift, trace + (1.0 / 3) * drift};
    };
    const Reals<3> u_l = states(cells[face - 1][0], cells[face - 1][0] + left.slope, left.drift);
    const Reals<3> u_r = states(cells[face][0], cells[face][0] - right.slope, right.drift);
    const Real volume = cells[face][crossing + m];
    const FluxTable& table = terms_[m].table;
    const Trend trend =
        trend_over(table, hull(hull(hull(u_l[0], u_r[0]), hull(u_l[1], u_r[1])), hull(u_l[2], u_r[2])));
    const Mask from_left = volume * trend.sign > 0;
    const auto g_of = [&](int which, Mask is_left) DGLIMIT_INLINE_LAMBDA {
      if (which == 0) return is_left ? left.g[m] : right.g[m];
      return g_[m](is_left ? u_l[which] : u_r[which]).value();
    };
    Reals<3> upwind, flux;
    DGLIMIT_UNROLL for (int which = 0; which < 3; ++which) {
      upwind[which] = g_of(which, from_left);
      flux[which] = volume * upwind[which];
    }
    if (any(trend.turns)) {
      DGLIMIT_UNROLL for (int which = 0; which < 3; ++which) {
        const Range g =
            range_between(table, u_l[which], u_r[which], hull(upwind[which], g_of(which, from_left == 0)));
        flux[which] = trend.turns ? godunov(volume, g, u_r[which] - u_l[which]) : flux[which];
      }
    }
    const Real jump = u_r[0] - u_l[0];
    const Real speed =
        abs(jump) > small_jump_ ? (right.g[m] - left.g[m]) / jump : 0.5 * (left.speed[m] + right.speed[m]);
    return {flux[0], flux[1], flux[2], volume * speed};
  }

  [[gnu::noinline]] void find_fluxes(const Strip<Cell>& cells, const Run& run) {
    for (int m = 0; m < n_terms(); ++m) {
      for (Index face = run.begin - 1, end = run.end + 1; face <= end; ++face) {
        const Fluxes own = term_fluxes(cells, face, m);
        Fluxes& all = faces_[face];
        all = m == 0 ? own
                     : Fluxes{all.low + own.low, all.half + own.half, all.third + own.third,
                              all.speed + own.speed};
      }
    }
  }

  [[gnu::noinline]] void find_shares(const Strip<Cell>& cells, const Run& run) {
    for (Index i = run.begin - 1, end = run.end; i <= end; ++i) {
      // The gain that would take the cell to a neighbour's average.
      const auto reaching = [&](Index other) DGLIMIT_INLINE_LAMBDA {
        Real needed = cells[i][mass] * (cells[other][0] - cells[i][0]);
        if constexpr (!Lone) {
          for (int m = 0; m < n_terms(); ++m)
            needed -= cells[i][owed + m] * (traces_[other].g[m] - traces_[i].g[m]);
        }
        return cells[other][mass] > 0 ? needed : Real{};
      };
      const Range allowed = hull(hull(reaching(i - 1), reaching(i + 1)), Real{});
      const Real low = gain(cells, i, &Fluxes::low);
      traces_[i].shares =
          zalesak_shares({allowed.lower - low, allowed.upper - low}, faces_[i].half - faces_[i].low,
                         faces_[i + 1].half - faces_[i + 1].low);
    }
  }

  [[gnu::noinline]] void limit_fluxes(const Strip<Cell>& cells, const Run& run) {
    for (Index face = run.begin, end = run.end; face <= end; ++face) {
      Fluxes& flux = faces_[face];
      const Real factor =
          zalesak_factor(flux.half - flux.low, traces_[face - 1].shares, traces_[face].shares);
      flux.half = flux.low + factor * (flux.half - flux.low);
      flux.third = flux.low + factor * (flux.third - flux.low);
      DGLIMIT_UNROLL for (int c = 2; c < width; ++c) cross_jumps_[face][c] =
          flux.speed * (cells[face][c] - cells[face - 1][c]);
    }
  }

  // Newton's method, for the change of the average that takes up a gain while the cell owes some g(U).
  Real change_in_debt(const Cell& cell, const Traces& traces, Real gained) const {
    constexpr int most_iterations = 60;
    Real change = gained * traces.per_mass;
    Mask goes_on = cell[owed] != 0;
    for (int m = 1; m < n_terms(); ++m) goes_on = goes_on | (cell[owed + m] != 0);
    for (int iteration = 0; iteration < most_iterations && any(goes_on); ++iteration) {
      Real excess = cell[mass] * change - gained;
      Real slope = cell[mass];
      for (int m = 0; m < n_terms(); ++m) {
        const Piece g = g_[m](cell[0] + change);
        excess -= cell[owed + m] * (g.value() - traces.g[m]);
        slope -= cell[owed + m] * g.slope();
      }
      const Real correction = excess / slope;
      change = goes_on ? change - correction : change;
      goes_on = goes_on & (abs(correction) > 1e-10 * sweep_.law->data_range);
    }
    return change;
  }

  [[gnu::noinline]] void update(Strip<Cell>& cells, const Run& run) const {
    for (Index i = run.begin, end = run.end; i < end; ++i) {
      forecast.fetch(i);
      Cell& cell = cells[i];
      const Traces& traces = traces_[i];
      const Fluxes &below = faces_[i], &above = faces_[i + 1];
      Reals<width> state;
      if constexpr (Lone) {
        state[0] = cell[0] + gain(cells, i, &Fluxes::half) * traces.per_mass;
      } else {
        state[0] = cell[0] + change_in_debt(cell, traces, gain(cells, i, &Fluxes::half));
      }
      const Real middle = cell[0] + 0.5 * gain(cells, i, &Fluxes::third) * traces.per_mass;
      const Real arm = std::numbers::inv_sqrt3 * traces.slope;
      Real work = -(below.half + above.half);
      for (int m = 0; m < n_terms(); ++m) {
        const Real ahead = g_[m](middle + arm).value(), behind = g_[m](middle - arm).value();
        const Real lower = cell[crossing + m], upper = cells[i + 1][crossing + m];
        const Real stretching = (upper - lower) + lent(cells, i, m);
        work += 0.5 * ((lower + upper) * (ahead + behind) +
                       std::numbers::inv_sqrt3 * stretching * (ahead - behind));
      }
      state[1] = traces.slope + 3 * work * traces.per_mass;
      DGLIMIT_UNROLL for (int c = 2; c < width; ++c) {
        const Real arriving = (below.speed > 0 ? cross_jumps_[i][c] : Real{}) +
                              (above.speed < 0 ? cross_jumps_[i + 1][c] : Real{});
        state[c] = cell[c] - arriving * traces.per_mass;
      }
      replace_state(cell, state, run.rests, i);
    }
  }

  const GridLayout& grid_;
  const Sweep& sweep_;
  const Term* terms_;
  int n_terms_;
  VertexRule rule_;
  double small_jump_ = 1e-6 * sweep_.law->data_range;
  std::array<Table, most_terms> g_;
  std::array<const double*, most_terms> fluxes_{};
  Strip<Traces> traces_;
  Strip<Fluxes> faces_;
  Strip<Reals<width>> cross_jumps_;
};

}  // namespace dglimit::DGLIMIT_ISA
