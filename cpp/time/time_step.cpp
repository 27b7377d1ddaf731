#include "time/time_step.hpp"

#include <algorithm>
#include <stdexcept>

#include "base/threads.hpp"
#include "time/dispatch.hpp"

namespace dglimit {
namespace {

// In 1D the slopes are damped at the rate 6|v|/h.
constexpr double damping_per_courant = 6;
constexpr double stability_margin = 0.98;

}  // namespace

const std::vector<Integrator>& integrators() {
  constexpr double third = 1.0 / 3;
  static const std::vector<Integrator> all{
      {"ssp22", {{0, 1, 0}, {0.5, 1, 1}}, third},
      {"ssp32", {{0, 0.5, 0}, {0, 0.5, 0.5}, {third, 0.5, 1}}, 0.588},
      {"ssp42", {{0, third, 0}, {0, third, third}, {0, third, 2 * third}, {0.25, third, 1}}, 0.76},
      {"ssp33", {{0, 1, 0}, {0.75, 1, 1}, {third, 1, 0.5}}, 0.408},
      {"ssp43", {{0, 0.5, 0}, {0, 0.5, 0.5}, {2 * third, 0.5, 1}, {0, 0.5, 0.5}}, 0.59},
  };
  return all;
}

const Integrator& integrator_named(const std::string& name) {
  const auto found = std::ranges::find(integrators(), name, &Integrator::name);
  if (found == integrators().end()) throw std::invalid_argument("unknown integrator " + name);
  return *found;
}

// In the consistent form, condition (cfl) must hold for the capacity at the end of each Euler step, and those
// reach beyond the step's end. Nor may a cell give more than it holds to shallow neighbours beforehand.
StepLimits stage_limits(const Law& law, const Integrator& integrator, const CellRates& rates, double capacity,
                        double shrinking) {
  const double fraction = integrator.stages.front().fraction;
  const double bounded =
      law.consistent ? capacity / ((std::max(fraction, 0.5) * rates.bounds) + ((1 + fraction) * shrinking))
                     : capacity * (1 / fraction) / rates.bounds;
  const double stability_limit = stability_margin * damping_per_courant * integrator.stable_courant;
  return {bounded, std::min(bounded, capacity * stability_limit / rates.stability), 0, rates.speed};
}

StepLimits step_limits(const Layout& layout, const Law& law, const Integrator& integrator, View capacity,
                       std::span<double> local, int threads) {
  const std::unique_ptr<StageVelocityFormat> format = velocity_format_of(layout);
  const Index n_cells = std::ssize(layout.slots);
  StepLimits limits;
  std::vector<StepLimits> by_chunk(chunk_count(n_cells), limits);
  parallel_chunks(n_cells, threads, [&](Index begin, Index end) {
    std::vector<CellRates> rates(end - begin);
    format->cell_rates(law, begin, rates);
    StepLimits own = limits;
    for (Index cell = begin; cell < end; ++cell) {
      const Slot slot = layout.slots[cell];
      StepLimits found = stage_limits(law, integrator, rates[cell - begin], capacity ? capacity(slot, 0) : 1,
                                      law.consistent ? std::abs(law.terms[0].velocity->expansion[slot]) : 0);
      found.cell = cell;
      if (!local.empty()) local[cell] = found.automatic;
      own = tighter(own, found);
    }
    by_chunk[begin / chunk_size] = own;
  });
  for (const StepLimits& chunk : by_chunk) limits = tighter(limits, chunk);
  return limits;
}

}  // namespace dglimit
