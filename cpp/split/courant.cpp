#include "split/courant.hpp"

#include <cmath>
#include <limits>

#include "grid/parallel_rows.hpp"
#include "method/split_divergence.hpp"
#include "split/fluxes.hpp"

namespace dglimit {
namespace {

using DGLIMIT_ISA::real_outflows, DGLIMIT_ISA::Reals;

// Near 1 the limiter wears peaks down, and on the sphere whole rows would run there.
constexpr double usual_courant = 0.95, sphere_courant = 0.85;
constexpr double most_sweeps = 1024;

// Of the share of its mass that a cell lacks or has in excess between two sweeps. Beyond the first, a mass
// would be all but gone. Beyond the second, Newton's method need not find a nonlinear flux's averages. Beyond
// the third, a step with extra sweeps would show the error of splitting.
constexpr double most_strain = 0.95, most_nonlinear_strain = 0.3, usual_strain = 0.25;

// Per unit of time: the masses that leave and enter a cell along an axis, and what it lacks before and after
// that sweep, if the axes ascend. `lost` is what it lacks before the first sweep and after the last,
// together.
struct Load {
  double leaving = 0, entering = 0, before = 0, after = 0, fastest = 0, lost = 0;

  Load in_other_order() const { return {leaving, entering, lost - after, lost - before, fastest, lost}; }
  Load of_reverse_flow() const { return {entering, leaving, -before, -after, fastest, -lost}; }
  double rate() const { return std::max(leaving + before, entering - before + lost); }
  double strain() const { return std::max({before, after, lost - before, lost - after, lost}); }
};

// The masses are true at the step's middle. In the consistent form they are true throughout, and wells bring
// half of their `inflow` before the sweeps.
template <int Dim>
[[gnu::always_inline]] inline std::array<Load, Dim> advection_loads(const Masses& masses,
                                                                    const Velocity& velocity, Index slot,
                                                                    bool consistent = false,
                                                                    double inflow = 0) {
  const GridLayout& grid = *masses.grid;
  std::array<Load, Dim> loads;
  const double outflow = net_outflow(grid, velocity, slot);
  double lacking = -0.5 * (consistent ? inflow : outflow);
#pragma GCC unroll 3
  for (int axis = 0; axis < Dim; ++axis) {
    // The second half of an axis is its first in the other order.
    const double portion = axis == 0 && masses.halves_first_axis ? 0.5 : 1;
    const std::array<double, 2> whole = fluxes_around(grid, velocity, axis, slot);
    const double below = portion * whole[0], above = portion * whole[1];
    const double leaving = std::max(above, 0.0) - std::min(below, 0.0);
    loads[axis] = {leaving,
                   leaving - (above - below),
                   lacking,
                   lacking + (above - below),
                   std::max(std::abs(below), std::abs(above)),
                   consistent ? outflow - inflow : 0};
    lacking = loads[axis].after;
  }
  return loads;
}

// Waves may run either way.
template <int Dim>
std::array<Load, Dim> nonlinear_loads(const Masses& masses, const Law& law, Index slot) {
  std::array<Load, Dim> loads;
  for (const Term& term : law.terms) {
    const double speed = term.table.max_speed;
    const std::array<Load, Dim> unit = advection_loads<Dim>(masses, *term.velocity, slot);
    Reals<Dim> net;
    for (int axis = 0; axis < Dim; ++axis) net[axis] = unit[axis].leaving - unit[axis].entering;
    const Reals<Dim> real = real_outflows(net);
    double lent = 0;
    for (int axis = 0; axis < Dim; ++axis) {
      loads[axis].leaving += speed * std::max(unit[axis].leaving, unit[axis].entering);
      loads[axis].fastest += speed * unit[axis].fastest;
      loads[axis].before += speed * std::abs(lent);
      lent += net[axis] - real[axis];
      loads[axis].after += speed * std::abs(lent);
    }
  }
  for (Load& load : loads) {
    load.entering = load.leaving;
    load.before = load.after = std::max(load.before, load.after);
  }
  return loads;
}

template <int Dim>
[[gnu::always_inline]] inline std::array<Load, Dim> loads_of(const Masses& masses, const Law& law, Index slot,
                                                             double inflow = 0) {
  return law.nonlinear ? nonlinear_loads<Dim>(masses, law, slot)
                       : advection_loads<Dim>(masses, *law.terms[0].velocity, slot, law.consistent, inflow);
}

// Without `pumping`, they hold for the reverse flow too, so that they bound those of a blend.
template <int Dim>
StepLimits cell_limits(const Masses& masses, const Law& law, bool has_sources, const Position& p, Index cell,
                       double capacity, const Pumping* pumping = nullptr) {
  const GridLayout& grid = *masses.grid;
  const double volume = masses.volume(p), mass = volume * capacity;
  if (mass == 0) return {};
  const std::array<Load, Dim> loads =
      loads_of<Dim>(masses, law, grid.slot(p), pumping != nullptr ? pumping->net() : 0);
  double rate = 0, strain = 0, speed = 0;
  double pace = 0;  // the rate, less what a curved grid's small cells leave to extra sweeps
  if (pumping !=
      nullptr) {  // each half of a step's exchange is explicit, and under a nonlinear flux all of it
    const double exchanged = std::max(pumping->injected, pumping->withdrawn);
    strain = law.nonlinear ? most_nonlinear_strain * pumping->withdrawn * law.terms[0].table.max_speed
                           : 0.5 * exchanged;
  }
#pragma GCC unroll 3
  for (int axis = 0; axis < Dim; ++axis) {
    const Load& load = loads[axis];
    const int along = direction_of(axis, Dim);
    const Load other = pumping == nullptr && law.consistent ? load.of_reverse_flow() : load;
    const double own = std::max(load.rate(), other.rate()), typical_volume = masses.typical_volumes[axis];
    rate = std::max(rate, own);
    pace = std::max(pace, typical_volume > 0 ? own * std::min(volume / typical_volume, 1.0) : own);
    strain = std::max({strain, load.strain(), other.strain()});
    speed = std::max(speed, load.fastest * grid.directions[along].width[p[along]]);
  }
  // A sink that balances the divergence takes all of that in one go.
  for (std::size_t m = 0; has_sources && !law.consistent && m < law.terms.size(); ++m) {
    const double outflow = std::abs(net_outflow(grid, *law.terms[m].velocity, grid.slot(p)));
    pace = std::max(pace, outflow * (law.nonlinear ? law.terms[m].table.max_speed : 1));
    rate = std::max(rate, pace);
  }
  const double undivided = mass / rate;
  const double straining = mass / strain;
  const double bounded = std::min(
      std::min(most_sweeps * undivided, has_sources ? mass / pace : std::numeric_limits<double>::infinity()),
      (law.nonlinear ? most_nonlinear_strain : most_strain) * straining);
  const double typical = std::min(std::max(masses.small_capacity * volume, mass) / pace,
                                  (masses.halves_first_axis ? most_strain : usual_strain) * straining);
  const double courant = masses.halves_first_axis ? sphere_courant : usual_courant;
  const double automatic = courant * std::min(bounded, typical > undivided ? typical : undivided);
  return {bounded, automatic, cell, speed / masses.box_volume(p), undivided};
}

}  // namespace

StepLimits sweep_limits(const Masses& masses, const Law& law, bool has_sources, double capacity, Index cell,
                        Pumping pumping) {
  return with_dimension(masses.grid->dim, [&](auto d) {
    return cell_limits<d>(masses, law, has_sources, masses.grid->position(cell), cell, capacity, &pumping);
  });
}

StepLimits sweep_limits(const Masses& masses, const Law& law, bool has_sources, View capacity,
                        std::span<double> local, int threads) {
  const Box cells = masses.grid->owned();
  std::vector<StepLimits> by_row(cells.end[0] * cells.end[1]);
  with_dimension(masses.grid->dim, [&](auto d) {
    for_rows(cells, threads, [&](Position p, Index row) {
      StepLimits limits;
      for (Index cell = row * cells.end[2]; p[2] < cells.end[2]; ++p[2], ++cell) {
        const StepLimits own = cell_limits<d>(masses, law, has_sources, p, cell,
                                              capacity ? capacity(masses.grid->slot(p), 0) : 1);
        if (!local.empty()) local[cell] = own.automatic;
        limits = tighter(limits, own);
      }
      by_row[row] = limits;
    });
  });
  StepLimits limits;
  for (const StepLimits& row : by_row) limits = tighter(limits, row);
  return limits;
}

// The first of a line's sweeps and its last are the ones that could take more than a cell holds.
std::vector<double> sweep_counts(const Masses& masses, const Law& law, int axis, bool ascending, double dt,
                                 int threads) {
  const GridLayout& grid = *masses.grid;
  const int along = direction_of(axis, grid.dim);
  const int outer = along == 0 ? 1 : 0;
  std::vector<double> counts(line_count(grid, along), 1);
  with_dimension(grid.dim, [&](auto d) {
    parallel_for(grid.directions[outer].cells, threads, [&](Index layer) {
      for_each_position(clipped(grid.owned(), outer, layer, layer + 1), [&](const Position& p) {
        const double mass = masses.at(p);
        if (mass == 0) return;
        Load load = loads_of<d>(masses, law, grid.slot(p))[axis];
        if (!ascending && !law.nonlinear) load = load.in_other_order();
        const double courant = dt * std::max(load.leaving / (mass - (dt * load.before)),
                                             load.entering / (mass - (dt * load.after)));
        double& count = counts[grid.line_number(along, p)];
        count = std::max(count, std::ceil(courant * (1 - courant_round_off)));
      });
    });
  });
  return counts;
}

}  // namespace dglimit
