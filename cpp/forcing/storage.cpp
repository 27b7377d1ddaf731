#include "forcing/storage.hpp"

#include "base/threads.hpp"

namespace dglimit {
namespace {

constexpr double shallow_share = 0.1;  // of the median capacity
constexpr double film_share = 0.1;     // of that mark
constexpr double most_waste = 4;       // about twice the cost of exact limits, in steps

// What a cell counts as having. One that is all but dry counts as a usual cell.
double counted(double capacity, double shallow) {
  const double at_least = capacity > shallow ? capacity : shallow;
  return capacity < film_share * shallow ? shallow * (1 / shallow_share) : at_least;
}

}  // namespace

Storage::Storage(Stepper& stepper, Flow& flow)
    : stepper_(stepper), flow_(flow), inverse_(stepper.layout().allocate(1)) {
  stepper.limiting_capacity = stepper.layout().allocate(1);
}

// The wells' cells have limits of their own.
void Storage::refresh() {
  shallow = std::max(shallow, shallow_share * stepper_.median_capacity());
  const View limiting = stepper_.limiting_capacity.view;
  for (const Slot slot : stepper_.layout().slots) {
    limiting(slot, 0) = counted(stepper_.capacity_at(slot), shallow);
    inverse_.view(slot, 0) = 1 / limiting(slot, 0);
  }
  for (const WellCell& cell : stepper_.well_cells) limiting(cell.slot, 0) = unbounded;
  flow_.forget_limits();
  flow_.capacity_scale = 1;
  waste_ = 0;
}

void Storage::review() {
  const Index size = stepper_.layout().swept_slots;
  std::vector<std::array<double, 3>> by_chunk(chunk_count(size));
  parallel_chunks(size, stepper_.threads(), [&](Index begin, Index end) {
    const double *capacity = stepper_.capacity().data, *inverse = inverse_.view.data;
    const double floor = shallow;
    double least_ratio = unbounded, most_ratio = 0, least_capacity = unbounded;
#pragma omp simd reduction(min : least_ratio, least_capacity) reduction(max : most_ratio)
    for (Index slot = begin; slot < end; ++slot) {
      const double ratio = counted(capacity[slot], floor) * inverse[slot];
      const double absent = inverse[slot] > 0 ? 0 : unbounded;
      least_ratio = ratio + absent < least_ratio ? ratio + absent : least_ratio;
      most_ratio = ratio > most_ratio ? ratio : most_ratio;
      least_capacity = capacity[slot] + absent < least_capacity ? capacity[slot] + absent : least_capacity;
    }
    by_chunk[begin / chunk_size] = {least_ratio, -most_ratio, least_capacity};
  });
  std::array<double, 3> least{unbounded, 0, unbounded};
  for (const auto& part : by_chunk)
    std::ranges::transform(least, part, least.begin(), [](double a, double b) { return std::min(a, b); });
  least = stepper_.halo().least(least);
  flow_.capacity_scale = least[0];
  waste_ += (-least[1] / least[0]) - 1;
  // A capacity that grows everywhere also raises the mark for a shallow cell.
  if (waste_ > most_waste || least[0] > 2) refresh();
  has_shallows = least[2] < shallow;
}

}  // namespace dglimit
