#include "split/fractions.hpp"

#include <utility>

#include "grid/parallel_rows.hpp"
#include "method/fractions.hpp"

namespace dglimit {

void cancel_shifts(std::span<const Sweep> sweeps, std::span<const std::span<Entry>> data) {
  std::vector<double> shifts(data.size()), changes(data.size());
  for (std::size_t ghost = 0; ghost < data[0].size(); ++ghost) {
    if (data[0][ghost].given == 0) continue;
    for (std::size_t k = 0; k < data.size(); ++k)
      shifts[k] = data[k][ghost].middle[0] - data[k][ghost].unshifted;
    make_cancel(shifts);
    for (std::size_t k = 0; k < data.size(); ++k) {
      Entry& entry = data[k][ghost];
      entry.middle[0] = entry.unshifted + shifts[k];
      const double room = sweeps[k].range.room_around(entry.middle[0]);
      changes[k] = std::clamp(entry.change[0], -room, room);
    }
    make_cancel(changes);
    for (std::size_t k = 0; k < data.size(); ++k) data[k][ghost].change[0] = changes[k];
  }
}

// Both cells at a face find the same correction for it.
void cancel_excesses(const GridLayout& grid, std::span<const Sweep> sweeps, int threads) {
  constexpr int new_mass = 2;
  const int along = direction_of(sweeps[0].axis, grid.dim);
  for_rows(grid.owned(), threads, [&](Position p, Index /*row*/) {
    std::vector<double> excesses(sweeps.size());
    for (Index slot = grid.slot(p); p[2] < grid.directions[2].cells; ++p[2], ++slot) {
      double mass = 0;
      for (const Sweep& sweep : sweeps)
        mass = std::max(mass, std::exchange(sweep.excesses(slot, new_mass), 0));
      for (int side = 0; side < 2 && mass > 0; ++side) {
        for (std::size_t k = 0; k < sweeps.size(); ++k) excesses[k] = sweeps[k].excesses(slot, side);
        make_cancel(excesses);
        const bool is_outer = grid.directions[along].is_ghost(p[along] + (2 * side) - 1);
        for (std::size_t k = 0; k < sweeps.size(); ++k) {
          const double change = excesses[k] - std::exchange(sweeps[k].excesses(slot, side), 0);
          sweeps[k].state(slot, 0) += change / mass;
          if (is_outer) sweeps[k].outflows[side][grid.line_number(along, p)] -= change;
        }
      }
    }
  });
}

}  // namespace dglimit
