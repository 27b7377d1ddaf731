#include "time/grouping.hpp"

#include <limits>
#include <utility>

#include "time/ladder.hpp"

namespace dglimit {

// A face between levels costs about as much as a cell, so a cell that is mostly surrounded by shorter steps
// joins them. That stops after a few rounds, before it has filled every bay.
std::vector<Slot> groups_by_step(Stepper& stepper, std::span<const double> steps) {
  constexpr int smoothing_rounds = 2;
  const Ladder ladder(steps, {}, 0, stepper.halo());
  const double top = ladder.best(std::numeric_limits<double>::infinity()).top;
  if (top == 0) return {};
  const Layout& layout = stepper.layout();
  const Sides& sides = stepper.sides();
  std::vector<Slot> groups;
  groups.reserve(steps.size());
  for (const double step : steps) groups.push_back(halvings(top, ladder.shortest()) - halvings(top, step));

  const Field shared = layout.allocate(1);
  for (int round = 0, changes = 1; changes > 0; ++round) {
    for (std::size_t cell = 0; cell < groups.size(); ++cell)
      shared.view(layout.slots[cell], 0) = groups[cell];
    stepper.halo().fill({shared.view});
    changes = 0;
    for (Index cell = 0; cell < std::ssize(groups); ++cell) {
      Slot group = groups[cell];
      int majority = 0;  // of the neighbours with shorter steps
      for (const Slot slot : sides.across(cell)) {
        if (sides.ghost_in(slot) >= 0) continue;
        const auto other = static_cast<Slot>(shared.view(slot, 0));
        group = std::min(group, other + 1);
        majority += other < groups[cell] ? 1 : -1;
      }
      if (majority > 0 && round < smoothing_rounds) group = std::min(group, groups[cell] - 1);
      changes += std::exchange(groups[cell], group) != group ? 1 : 0;
    }
    changes = stepper.halo().sum(changes) > 0 ? 1 : 0;
  }
  return groups;
}

}  // namespace dglimit
