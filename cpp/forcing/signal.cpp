#include "forcing/signal.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace dglimit {

std::vector<Channel> Gauge::channels() const {
  std::vector<Channel> found(clockwork->n_outputs);
  std::fill_n(found.begin(), n_switches, Channel{1, true});
  for (const Formula& formula : probes) found.push_back({formula.size});
  return found;
}

void Gauge::read(std::span<const double> dials, std::span<double> out) const {
  const std::vector<double> scalars = clockwork->numbers(dials);
  auto next = std::ranges::copy(scalars, out.begin()).out;
  for (const Formula& formula : probes) {
    std::vector<double> values(round_up(formula.size, max_lanes));
    formula.evaluate(scalars, values.data(), 1);
    next = std::copy_n(values.begin(), formula.size, next);
  }
}

std::vector<double> times_to_look(double start, double end, double last_step, bool thorough) {
  constexpr double unevenness = 0.16;
  constexpr double per_step = 8;
  const double span = end - start;
  if (span <= 0) return {start};
  double gap = shortest_event * span;
  const double widest = std::max(gap, shortest_event * end);
  if (!thorough) gap = std::clamp(last_step / per_step, gap, widest);
  if (thorough && span < 2 * last_step) gap = std::min(per_step * gap, widest);
  const auto count = static_cast<Index>(std::ceil(std::max(per_step, (1 + unevenness) * span / gap)));
  std::vector<double> times{start};
  for (Index i = 1; i < count; ++i) {
    const auto place = static_cast<double>(i);
    const double shift = unevenness * (std::fmod(place * place * std::numbers::phi, 1.0) - 0.5);
    const double t = start + (span * (place + shift) / static_cast<double>(count));
    if (times.back() < t && t < end) times.push_back(t);
  }
  times.push_back(end);
  return times;
}

}  // namespace dglimit
