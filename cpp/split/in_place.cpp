#include "split/in_place.hpp"

#include "grid/parallel_rows.hpp"
#include "inputs/stage.hpp"
#include "split/fluxes.hpp"

namespace dglimit {

void find_well_fluxes(const Masses& masses, const Feed& feed, View well_fluxes, int threads) {
  const GridLayout& grid = *masses.grid;
  const Term& term = feed.law->terms[0];
  TracerRange g{0, 0};
  for (const auto& row : std::span(term.table.g.rows).subspan(1)) g.add(row[0]);
  for (const Extremum& extremum : term.table.extrema) g.add(extremum.g);
  for_rows(grid.owned(), threads, [&](Position p, Index /*row*/) {
    for (Index slot = grid.slot(p); p[2] < grid.directions[2].cells; ++p[2], ++slot) {
      const double outflow = net_outflow(grid, *term.velocity, slot);
      const double supply = feed.strength * feed.source(slot, 0) * masses.volume(p);
      well_fluxes(slot, 0) = outflow == 0 ? 0 : std::clamp(supply / outflow, g.lowest, g.highest);
    }
  });
}

void add_source(const Masses& masses, const Feed& feed, double dt, View state, int threads) {
  const GridLayout& grid = *masses.grid;
  const double length = dt * feed.strength;
  const Index count = grid.directions[2].cells;
  for_rows(grid.owned(), threads, [&](const Position& p, Index /*row*/) {
    const Index first = grid.slot(p);
    for (int c = 0; c < feed.source.components; ++c) {
      double* values = &state(first, c);
      const double* rates = &feed.source(first, c);
      for (Index x = 0; !feed.capacity && x < count; ++x) values[x] += length * rates[x];
      for (Index x = 0; feed.capacity && x < count; ++x) {
        const double kappa = feed.capacity(first + x, 0);
        const double tilted = c > 0 && feed.tilt ? feed.tilt(first + x, c) * feed.source(first + x, 0) : 0;
        if (kappa > 0) values[x] += length * (rates[x] - tilted) / kappa;
      }
    }
    for (Index x = 0; feed.well_fluxes && x < count; ++x) {
      const double carried =
          feed.well_fluxes(first + x, 0) * net_outflow(grid, *feed.law->terms[0].velocity, first + x);
      if (carried != 0) state(first + x, 0) -= dt * carried / masses.at(shifted(p, 2, x));
    }
  });
}

void dilute(const Masses& masses, const Velocity& velocity, double dt, bool at_start, View state,
            int threads) {
  const GridLayout& grid = *masses.grid;
  const Index count = grid.directions[2].cells;
  for_rows(grid.owned(), threads, [&](const Position& p, Index /*row*/) {
    const Index first = grid.slot(p);
    thread_local std::vector<double> factors;
    factors.resize(count);
    for (Index x = 0; x < count; ++x) {
      const double mass = masses.at(shifted(p, 2, x));
      const double half = 0.5 * dt * net_outflow(grid, velocity, first + x);
      factors[x] = half == 0 ? 1 : (at_start ? mass / (mass + half) : (mass - half) / mass);
    }
    for (int c = 0; c < state.components; ++c) {
      double* values = &state(first, c);
      for (Index x = 0; x < count; ++x) values[x] *= factors[x];
    }
  });
}

}  // namespace dglimit
