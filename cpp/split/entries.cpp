#include "split/entries.hpp"

#include <numbers>

#include "method/cubics.hpp"
#include "split/fluxes.hpp"

namespace dglimit {
namespace {

// How many of its own widths a value travels along an axis in the step, in the cell at `p`.
double courant_number(const Masses& masses, const Sweep& sweep, int axis, const Position& p, double value) {
  double flux = 0;
  for (const Term& term : sweep.law->terms) {
    const auto [below, above] = fluxes_around(*masses.grid, *term.velocity, axis, masses.grid->slot(p));
    flux +=
        0.5 * (below + above) * (sweep.law->nonlinear ? DGLIMIT_ISA::Table(term.table.g)(value).slope() : 1);
  }
  return sweep.dt * flux / masses.at(p);
}

void find_entry(const Masses& masses, const StepData& data, const Sweep& sweep, Index ghost,
                const Position& p, Entry& entry) {
  const int dim = masses.grid->dim;
  const Index first = ghost * state_width(dim);
  for (int c = 0; c <= dim; ++c) {
    entry.middle[c] = 0.5 * (data.early[first + c] + data.late[first + c]);
    entry.change[c] = 0.5 * std::numbers::sqrt3 * (data.late[first + c] - data.early[first + c]);
  }
  double& value = entry.middle[0];
  double shift = 0;
  for (int axis = 0; axis < dim; ++axis) {
    if (entry.middle[1 + axis] == 0) continue;
    const double carried = courant_number(masses, sweep, axis, p, value) * entry.middle[1 + axis];
    shift += sweep.follows(axis) ? -carried : carried;
    entry.change[0] += carried;
  }
  // Alike on both sides, so that the shifts of two steps cancel.
  const double room = std::max(std::min(value - sweep.range.lowest, sweep.range.highest - value), 0.0);
  value += std::clamp(shift, -room, room);

  if (!data.source && !data.is_diluted) return;
  const Index slot = masses.grid->slot(p);
  const double supplied = data.source ? data.source_strength * data.source(slot, 0) * masses.volume(p) : 0;
  const double spread =
      data.is_diluted ? value * net_outflow(*masses.grid, *sweep.law->terms[0].velocity, slot) : 0;
  entry.change[0] += 0.5 * sweep.dt * (spread - supplied) / masses.at(p);
}

}  // namespace

void find_entries(const Masses& masses, const StepData& data, Index first, std::span<Entry> entries,
                  Sweep& sweep) {
  const GridLayout& grid = *masses.grid;
  const int along = direction_of(sweep.axis, grid.dim);
  Index ghost = first;
  for (int side = 0; side < 2; ++side) {
    if (!grid.directions[along].at_boundary[side]) continue;
    sweep.entries[side] = &entries[ghost];
    const Index layer = side * (grid.directions[along].cells - 1);
    for_each_position(clipped(grid.owned(), along, layer, layer + 1), [&](const Position& p) {
      Entry& entry = entries[ghost];
      entry.given = data.given[ghost] != 0 && (!masses.has_land || masses.at(p) > 0) ? 1 : 0;
      if (entry.given != 0) find_entry(masses, data, sweep, ghost, p, entry);
      ++ghost;
    });
  }
}

}  // namespace dglimit
