#include "forcing/storage.hpp"

#include <utility>

namespace dglimit {
namespace {

constexpr double shallow_share = 0.1;  // of the median capacity
constexpr double film_share = 0.1;     // of that mark
constexpr double most_waste = 4;       // about twice the cost of exact limits, in steps

CountedCapacity counting(double shallow) { return {shallow, film_share * shallow, shallow / shallow_share}; }

}  // namespace

Storage::Storage(Stepper& stepper, Flow& flow)
    : stepper_(stepper), flow_(flow), inverse_(stepper.layout().allocate(1)) {
  stepper.limiting_capacity = stepper.layout().allocate(1);
}

// The wells' cells have limits of their own.
void Storage::refresh() {
  shallow = std::max(shallow, shallow_share * stepper_.median_capacity());
  const View limiting = stepper_.limiting_capacity.view;
  bool has_changed = false;
  for (const Slot slot : stepper_.layout().slots) {
    if (stepper_.is_land(slot)) continue;
    const double counted = counting(shallow)(stepper_.capacity_at(slot));
    has_changed = std::exchange(limiting(slot, 0), counted) != counted || has_changed;
    inverse_.view(slot, 0) = 1 / limiting(slot, 0);
  }
  for (const WellCell& cell : stepper_.well_cells) limiting(cell.slot, 0) = unbounded;
  flow_.forget_limits(stepper_.halo().sum(has_changed ? 1 : 0) > 0);
  flow_.capacity_scale = 1;
  waste_ = 0;
}

void Storage::review() {
  const auto least = stepper_.halo().least(
      stepper_.flat().compare_capacities(stepper_.capacity().data, inverse_.view.data, counting(shallow),
                                         stepper_.layout().swept_slots, stepper_.threads()));
  flow_.capacity_scale = least[0];
  waste_ += (-least[1] / least[0]) - 1;
  // A capacity that grows everywhere also raises the mark for a shallow cell.
  if (waste_ > most_waste || least[0] > 2) refresh();
  has_shallows = least[2] < shallow;
}

}  // namespace dglimit
