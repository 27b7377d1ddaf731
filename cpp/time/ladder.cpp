#include "time/ladder.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace dglimit {
namespace {

constexpr int per_octave = 16;
constexpr int n_tops = per_octave * (most_levels - 2);

// Against a cell's usual step: one on a level, and any step of a level, beyond its cells'.
constexpr double cell_cost = 1.2;
constexpr double level_cost = 15;
constexpr double messages_cost = 1500;
// A shorter top is more accurate, and is taken if it has this much of the greatest gain.
constexpr double nearly = 0.97;

double top_at(double shortest, Index number) {
  return shortest * std::exp2(static_cast<double>(number) / per_octave);
}

}  // namespace

int halvings(double top, double step) {
  int count = 0;
  step *= 1 + 1e-13;
  while (count < most_levels && step < top) {
    step *= 2;
    ++count;
  }
  return count;
}

Ladder::Ladder(std::span<const double> steps, std::span<const Index> sizes, double overhead,
               const Halo& halo) {
  shortest_ = std::numeric_limits<double>::infinity();
  for (const double step : steps) shortest_ = std::min(shortest_, step);
  shortest_ = halo.least<1>({shortest_})[0];
  if (!std::isnormal(shortest_)) return;

  std::array<double, n_tops> cells{};
  double total = 0;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    const double size = sizes.empty() ? 1 : static_cast<double>(sizes[i]);
    cells.at(static_cast<int>(std::min(per_octave * std::log2(steps[i] / shortest_), n_tops - 1.0))) += size;
    total += size;
  }
  // The process with the most work sets the pace, so the costs are negated. The last is the usual step's.
  std::array<double, n_tops + 1> costs{};
  const double per_level = halo.has_network() ? messages_cost : level_cost;
  const auto count = [](int top, int own) {
    return 1 << ((std::max(top - own, 0) + per_octave - 1) / per_octave);
  };
  for (int top = 0; top < n_tops; ++top)
    costs.at(top) = -(overhead * total) - (per_level * 2 * count(top, 0));
  for (int own = 0; own < n_tops; ++own) {
    for (int top = 0; cells.at(own) > 0 && top < n_tops; ++top)
      costs.at(top) -= cell_cost * cells.at(own) * count(top, own);
  }
  costs.back() = -total - per_level;
  costs = halo.least(costs);
  for (int top = 0; top < n_tops; ++top) gains_.push_back(top_at(1, top) * costs.back() / costs.at(top));
}

Ladder::Choice Ladder::best(double cap) const {
  auto end = gains_.begin();
  while (end != gains_.end() && top_at(shortest_, end - gains_.begin()) <= cap * (1 + 1e-12)) ++end;
  const auto greatest = std::max_element(gains_.begin(), end);
  if (greatest == end || nearly * *greatest <= 1) return {};
  const auto chosen =
      std::find_if(gains_.begin(), end, [&](double gain) { return gain >= nearly * *greatest; });
  return {top_at(shortest_, chosen - gains_.begin()), *chosen};
}

}  // namespace dglimit
