// Steps and their stages.
#include "time/stepper.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace dglimit {
namespace {

constexpr Index steps_between_checks = 64;

// A remainder this close to a whole step, beyond the round-off in t, is one. No sliver of a step is left.
constexpr double landing_tolerance = 1e-9;

}  // namespace

void Stepper::advance(double t_end, double dt, Index max_steps) {
  for (Index taken = 1; taken <= max_steps && t < t_end; ++taken) {
    const double round_off = std::numeric_limits<double>::epsilon() * t * static_cast<double>(steps);
    const bool lands = t_end - t <= (dt * (1 + landing_tolerance)) + std::min(round_off, 0.01 * dt);
    step(std::min(dt, t_end - t), false);
    t = lands ? t_end : t + dt;
    if (taken % steps_between_checks == 0 && halo_.sum(first_bad_cell() < 0 ? 0 : 1) > 0) return;
  }
}

std::vector<double> Stepper::relax(double dt) {
  if (!volumes_.view) volumes_ = cell_field(measures_.volume);
  step(dt, true);
  std::vector<double> changes;
  changes.reserve(tracers_.size());
  for (const Tracer& tracer : tracers_) changes.push_back(tracer.change);
  return changes;
}

void Stepper::step(double dt, bool steady) {
  prepare_stencils();
  survey(true);
  std::vector<Budget> at_start;
  at_start.reserve(tracers_.size());
  for (Tracer& tracer : tracers_) at_start.push_back(std::exchange(tracer.budget, {}));
  try {
    take_stages(dt, steady);
  } catch (...) {  // a callback failed: fall back to the start of the step
    current_ = 0;
    for (std::size_t i = 0; i < tracers_.size(); ++i) tracers_[i].budget = at_start[i];
    throw;
  }
  for (std::size_t i = 0; i < tracers_.size(); ++i) {
    tracers_[i].budget.outflow += at_start[i].outflow;
    tracers_[i].budget.supplied += at_start[i].supplied;
  }
  ++steps;
}

void Stepper::take_stages(double dt, bool steady) {
  if (scheme_.slope_limiter == SlopeLimiter::dc) limit_derivatives(false);
  if (sharpening_.view) sharpen(dt);

  for (int number = 0; number < std::ssize(integrator_->stages); ++number) {
    const double time = t + (integrator_->stages[number].time * dt);
    if (before_stage) {
      before_stage(time);
      survey(false);
    }

    const Stage stage = stage_of(number, dt, steady);
    prepare_stage(stage);
    std::vector<TracerFields> fields = fields_of(number);
    run_stage(stage, fields);
    if (after_stage) after_stage(stage, fields);
    for (std::size_t i = 0; steady && number == 0 && i < tracers_.size(); ++i) {
      tracers_[i].change = change_of_averages(fields[i].in, fields[i].out);
    }
    current_ = output_of(number);
  }
}

Stage Stepper::stage_of(int number, double dt, bool steady) const {
  return {.law = &law,
          .limiter = plan_.limiter,
          .finds_bounds = plan_.finds_bounds,
          .dt = integrator_->stages[number].fraction * dt,
          .keep = integrator_->stages[number].keep,
          .gamma = gamma,
          .steady = steady,
          .moves_slopes = moves_slopes(),
          .speed_from_bounds = scheme_.slope_limiter == SlopeLimiter::fc,
          .tilt = tilt_.view,
          .dt_factor = dt_factor_.view};
}

// The last stage overwrites uⁿ, which it has just read and so has in cache.
int Stepper::output_of(int number) const {
  return number < 0 || number + 1 == std::ssize(integrator_->stages) ? 0 : 1 + (number % 2);
}

Stillness Stepper::stillness(const Tracer& tracer) const {
  const bool unfed = !tracer.fed;
  return {tracer.negligible, unfed && !law.nonlinear, unfed && constants_stay};
}

std::vector<TracerFields> Stepper::fields_of(int number) {
  std::vector<TracerFields> fields;
  fields.reserve(tracers_.size());
  for (Tracer& tracer : tracers_) {
    fields.push_back(
        {.in = tracer.states[output_of(number - 1)].view,
         .out = tracer.states[output_of(number)].view,
         .start = tracer.states[0].view,
         .bounds = plan_.stores_bounds ? tracer.bounds.view : View{},
         .room = tracer.room.view,
         .target = scheme_.slope_limiter == SlopeLimiter::dc_penalty ? tracer.scratch.view : View{},
         .source = tracer.supply ? tracer.source.view : View{},
         .source_strength = tracer.strength,
         .activity = tracer.activity.get(),
         .stillness = stillness(tracer)});
  }
  return fields;
}

void Stepper::survey(bool starts_step) {
  const Index stages = std::ssize(integrator_->stages);
  for (Tracer& tracer : tracers_) {
    std::vector<View> copies{ensure(tracer.states[1], width())};
    if (stages > 2) copies.push_back(ensure(tracer.states[2], width()));
    if (scheme_.slope_limiter == SlopeLimiter::fc) copies.push_back(ensure(tracer.scratch, width()));
    if (scheme_.flux_limiter == FluxLimiter::fct) copies.push_back(ensure(tracer.predicted, width()));
    if (starts_step && !tracer.activity && !tracer.fed) tracer.activity = passes_->new_activity();
    if (!tracer.activity) continue;
    tracer.activity->update(
        {state(tracer).view, copies, &tracer.boundary, stillness(tracer), stages, starts_step});
  }
}

void Stepper::run_stage(Stage stage, std::span<TracerFields> fields) {
  stage.variant = plan_.variant(stage, fields);
  if (halo_.in_flight()) {
    passes_->run_stage(stage, fields, Region::inner);
    halo_.wait();
    passes_->run_stage(stage, fields, Region::rim);
  } else {
    passes_->run_stage(stage, fields, Region::all);
  }
  for (std::size_t i = 0; i < tracers_.size(); ++i) {
    Tracer& tracer = tracers_[i];
    // The step's budget starts at zero and goes through the same Runge–Kutta stages as the mass.
    tracer.budget.outflow = (1 - stage.keep) * (tracer.budget.outflow + (stage.dt * fields[i].outflow));
    tracer.budget.supplied = (1 - stage.keep) * (tracer.budget.supplied +
                                                 (stage.dt * tracer.strength * tracer.supply.value_or(0)));
  }
}

}  // namespace dglimit
