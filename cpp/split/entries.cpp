#include "split/entries.hpp"

#include <numbers>

#include "geometry/shapes.hpp"
#include "method/cubics.hpp"
#include "split/fluxes.hpp"

namespace dglimit {
namespace {

// The volume per time that carries a value along an axis, in the cell at a slot.
double carrying_flux(const GridLayout& grid, const Law& law, int axis, Index slot, double value) {
  double flux = 0;
  for (const Term& term : law.terms) {
    const auto [below, above] = fluxes_around(grid, *term.velocity, axis, slot);
    flux += 0.5 * (below + above) * (law.nonlinear ? DGLIMIT_ISA::Table(term.table.g)(value).slope() : 1);
  }
  return flux;
}

template <int Dim>
void find_entry(const Masses& masses, const StepData& data, const Sweep& sweep, Index ghost,
                const Position& p, Entry& entry) {
  const Index first = ghost * state_width(Dim);
  const Index slot = masses.grid->slot(p);
  for (int c = 0; c <= Dim; ++c) {
    entry.middle[c] = 0.5 * (data.early[first + c] + data.late[first + c]);
    entry.change[c] = 0.5 * std::numbers::sqrt3 * (data.late[first + c] - data.early[first + c]);
  }
  double& value = entry.middle[0];
  entry.unshifted = value;
  double shift = 0;
  for (int axis = 0; axis < Dim; ++axis) {
    if (entry.middle[1 + axis] == 0) continue;
    const double carried = sweep.dt / masses.at(p) *
                           carrying_flux(*masses.grid, *sweep.law, axis, slot, value) *
                           entry.middle[1 + axis];
    shift += sweep.follows(axis) ? -carried : carried;
    entry.change[0] += carried;
  }
  // Alike on both sides, so that the shifts of two steps cancel.
  const double room = sweep.range.room_around(value);
  value += std::clamp(shift, -room, room);

  if (!data.source && !data.is_diluted) return;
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
    const double* outward = sweep.law->terms[0].velocity->boundary_flow.data();
    with_dimension(grid.dim, [&](auto d) {
      for_each_position(clipped(grid.owned(), along, layer, layer + 1), [&](const Position& p) {
        const bool may_enter =
            sweep.law->nonlinear ? masses.at(p) > 0 : outward[ghost * face_points(grid.dim)] < 0;
        entries[ghost].given = data.given[ghost] != 0 && may_enter ? 1 : 0;
        if (entries[ghost].given != 0) find_entry<d>(masses, data, sweep, ghost, p, entries[ghost]);
        ++ghost;
      });
    });
  }
}

}  // namespace dglimit
