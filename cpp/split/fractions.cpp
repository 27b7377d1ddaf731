#include "split/fractions.hpp"

#include "grid/parallel_rows.hpp"
#include "method/fractions.hpp"

namespace dglimit {

void cancel_shifts(std::span<const Sweep> sweeps, std::span<const std::span<Entry>> data) {
  std::vector<double> shifts(data.size()), changes(data.size());
  for (std::size_t ghost = 0; ghost < data[0].size(); ++ghost) {
    if (data[0][ghost].given == 0) continue;
    for (std::size_t k = 0; k < data.size(); ++k)
      shifts[k] = data[k][ghost].middle[0] - data[k][ghost].unshifted;
    DGLIMIT_ISA::make_cancel(shifts);
    for (std::size_t k = 0; k < data.size(); ++k) {
      Entry& entry = data[k][ghost];
      entry.middle[0] = entry.unshifted + shifts[k];
      const double room = sweeps[k].range.room_around(entry.middle[0]);
      changes[k] = std::clamp(entry.change[0], -room, room);
    }
    DGLIMIT_ISA::make_cancel(changes);
    for (std::size_t k = 0; k < data.size(); ++k) data[k][ghost].change[0] = changes[k];
  }
}

// Both cells at a face find the same correction for it.
void cancel_excesses(const GridLayout& grid, const FlatPasses& flat, std::span<const Sweep> sweeps,
                     int threads) {
  constexpr int new_mass = 2;
  std::vector<double*> rows;
  rows.reserve(sweeps.size());
  for (const Sweep& sweep : sweeps) rows.push_back(sweep.excesses.data);
  flat.find_cancelling_changes({rows, 0, new_mass * grid.n_slots}, threads);

  const int along = direction_of(sweeps[0].axis, grid.dim);
  for (int side = 0; side < 2; ++side) {
    if (!grid.directions[along].at_boundary.at(side)) continue;
    const Index layer = side * (grid.directions[along].cells - 1);
    for_each_position(clipped(grid.owned(), along, layer, layer + 1), [&](const Position& p) {
      for (const Sweep& sweep : sweeps)
        sweep.outflows.at(side)[grid.line_number(along, p)] -=
            sweep.excesses(grid.slot(p), side) * sweep.excesses(grid.slot(p), new_mass);
    });
  }
  for_rows(grid.owned(), threads, [&](const Position& p, Index /*row*/) {
    const Index count = grid.directions[2].cells;
    for (const Sweep& sweep : sweeps) {
      double *averages = &sweep.state(grid.slot(p), 0), *below = &sweep.excesses(grid.slot(p), 0),
             *above = &sweep.excesses(grid.slot(p), 1);
#pragma omp simd
      for (Index x = 0; x < count; ++x) {
        averages[x] += below[x] + above[x];
        below[x] = above[x] = 0;
      }
    }
  });
}

}  // namespace dglimit
