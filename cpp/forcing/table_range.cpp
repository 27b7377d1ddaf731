// Keeping the values that a step will meet within the tables of a nonlinear flux.
#include <algorithm>

#include "forcing/clock.hpp"

namespace dglimit {

void Clock::set_table(TableRange table) {
  table_ = std::make_unique<TableRange>(std::move(table));
  flow.forget_limits();
}

bool Clock::range_can_grow() const {
  return table_ && (!stepper_.constants_stay() || flow.is_formula() || !inflows.empty() || stepper_.is_fed());
}

double Clock::longest_piling_step(double t) {
  if (!table_ || std::ranges::count(table_->growth_rates, 0.0) == std::ssize(table_->growth_rates))
    return Watch::never;
  const auto real = [](double divergence, double turnover) {
    return divergence < steady_divergence * turnover ? 0 : divergence;
  };
  const Flow::State& first = flow.at(t);
  double growth = table_->growth_rates.at(0) * real(first.divergence, first.turnover);
  for (std::size_t m = 0; m < flow.other_terms.size(); ++m) {
    const Velocity& field = *flow.other_terms[m]->fields.at(0);
    growth += table_->growth_rates.at(1 + m) * real(field.divergence, field.turnover);
  }
  return 0.5 * stepper_.least_capacity() / growth;
}

TracerRange Clock::range_of_state() const {
  TracerRange range;
  for (int tracer = 0; tracer < stepper_.n_tracers(); ++tracer) range.add(stepper_.range(tracer));
  return range;
}

void Clock::widen(TracerRange needed, bool is_guess) {
  const TracerRange known = table_->range;
  const double slack = 1e-9 * (known.highest - known.lowest);
  const bool fits = needed.lowest >= known.lowest - slack && needed.highest <= known.highest + slack;
  if (fits && !has_guessed_) return;
  TableRange table = cover(needed.lowest, needed.highest, is_guess);
  require_finite(stepper_.halo(), true, stepper_.t);
  const bool is_new = table.range.lowest != known.lowest || table.range.highest != known.highest;
  has_guessed_ = is_guess && (is_new || has_guessed_);
  if (is_new) set_table(std::move(table));
}

void Clock::cover_state() {
  if (!range_can_grow()) return;
  // Overshoots of a scheme without bounds are no reason to widen the tables.
  const bool stays = stepper_.constants_stay() && !stepper_.is_fed() && inflows.empty() && !wells;
  widen(stays ? table_->range : range_of_state(), false);
}

// With what the boundary and the sources will bring.
void Clock::cover_step(double dt) {
  if (!table_ || (inflows.empty() && !stepper_.is_fed() && !wells)) return;
  TracerRange needed;
  for (const double t : times_in_step(stepper_.boundary_times(), dt)) {
    for (Inflow& inflow : inflows) needed.add(inflow.at(t).range);
  }
  const std::vector<double> times = times_in_step(stepper_.stage_times(), dt);
  for (const double t : times) {
    if (source) source->load(t);
    if (wells) wells->load(t);
    if (source || wells || t == times[0]) needed.add(stepper_.own_range_after_sources(dt));
  }
  needed = stepper_.over_all_processes(needed);
  if (source && source->reacts(times[0])) {
    const Stepper::Saved saved = stepper_.save();
    const double t = stepper_.t;
    try {
      for (const double from : {t, t + (dt / 2)}) {
        source->react(piece_.clamped(from), piece_.clamped(from + (dt / 2)), dt / 2);
        needed.add(range_of_state());
      }
    } catch (const Fault&) {  // NOLINT(bugprone-empty-catch): the step itself will find out if that is real
    } catch (...) {
      stepper_.restore(saved);
      throw;
    }
    stepper_.restore(saved);
  }
  widen(needed, true);
}

}  // namespace dglimit
