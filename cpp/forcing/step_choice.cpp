// The Clock's choice of a step.
#include <algorithm>
#include <cmath>
#include <utility>

#include "forcing/clock.hpp"

namespace dglimit {
namespace {

constexpr double round_off = 1e-12;
// Data that is straight in time needs no short steps, but its product with a velocity that is too does.
constexpr double steps_for_products = 32;
// A storm may call for steps that would be too many if they went on.
constexpr Index patience = 1000;

}  // namespace

void Clock::watch(std::vector<Signal> signals, double end, double most_steps) {
  watches_.clear();
  for (Signal& signal : signals) watches_.emplace_back(std::move(signal));
  end_ = end;
  last_allowed_step_ = static_cast<double>(stepper_.steps) + most_steps;
  excessive_steps_ = storage ? 0 : patience;
  piece_ = {stepper_.t};
  starts_span_ = true;
  if (local_) {
    local_->next_look = 0;
    local_->ranges.clear();
  }
  if (diffusion) diffusion->diffuser.forget_last_step();
  if (!storage) return;
  shallows_->reopen();
  storage->refresh();
}

StepLimits Clock::limits_at(double t) {
  const StepLimits limits = flow.limits(t);
  if (!wells) return limits;
  load_flow(t);
  const StepLimits own = wells->limits(storage ? storage->shallow : 0);
  const auto least = stepper_.halo().least<3>({own.bounded, own.automatic, own.undivided});
  return tighter(limits, {least[0], least[1], own.cell, 0, least[2]});
}

StepLimits Clock::own_limits(double t, std::span<double> local) {
  if (storage) {
    shallows_->reopen();
    storage->refresh();
  }
  const StepLimits limits = flow.local_steps(t, nullptr, local);
  if (!wells) return limits;
  load_flow(t);
  return tighter(limits, wells->limits(storage ? storage->shallow : 0, local));
}

double Clock::usual_step() {
  review_diffusion();
  return std::min(flow_step(), diffusion ? courant * diffusion->diffuser.longest_step() : Watch::never);
}

void Clock::review_diffusion() {
  if (!diffusion || (diffusion->diffuser.pace.has_looked && !starts_span_)) return;
  update_diffusion(piece_.clamped(stepper_.t), 0);
  diffusion->diffuser.look_for_jump();
  starts_span_ = false;
}

double Clock::flow_step() { return std::max(common_step(), local_ ? local_step(longest_step) : 0); }

double Clock::common_step() {
  const double t = piece_.clamped(stepper_.t);
  const bool may_stage = !stepper_.law.advective && flow.at(t).relative_divergence() > real_divergence;
  const double automatic = limits_at(t).automatic;
  const bool is_cautious = flow.is_formula() || (may_stage && source && source->reacts(t));
  return std::min(courant * automatic * (is_cautious ? caution : 1), longest_step);
}

// Also sets the piece that the step lies in.
double Clock::choose_step(double stop, double given) {
  const double t = stepper_.t;
  double first = t;
  for (Watch& watch : watches_) first = std::max(first, watch.begin_step(t));
  if (!watches_.empty()) first = -stepper_.halo().least<1>({-first})[0];
  piece_ = {reacted_until_ ? piece_.first : first, stop, stop};
  flow.release_before(t);
  if (source) source->release_before(reacted_until_.value_or(t));
  cover_state();
  if (storage) {
    shallows_->reopen();
    storage->review();
  }
  review_diffusion();
  const double usual = given > 0 ? given : usual_step();
  // Diffusion's first steps are short, and say nothing of how many there will be.
  const bool may_grow = given == 0 && diffusion;
  require_few_enough(
      may_grow ? std::min(flow_step(), Diffuser::most_stiffness / diffusion->diffuser.stiffness()) : usual,
      given);
  double dt = resolving_step(usual, given);
  if (given == 0 && local_) dt = steady_enough_step(dt);
  if (given == 0 && stages_ == nullptr) dt = pairing_step(dt);
  dt = fit_to_stages(std::min(dt, piece_.end - t), given);
  if (storage && storage->has_shallows) dt = fit_to_shallows(dt, given);
  if (t + dt == t && piece_.end - t > dt) throw Fault("too many", t, dt);
  return dt;
}

double Clock::resolving_step(double dt, double given) {
  if (watches_.empty()) return dt;
  const double t = stepper_.t;
  const double factor = given > 0 ? 1 : courant;
  const auto varying = std::ranges::count_if(watches_, &Watch::varies);
  if (given == 0 && varying > 1 && flow.is_formula()) dt = std::min(dt, factor * end_ / steps_for_products);
  for (Watch& watch : watches_) {
    const Watch::Outlook outlook = watch.look_ahead(std::min(dt / factor, piece_.end - t), given == 0);
    dt = std::min(dt, factor * outlook.step);
    piece_.last = std::min(piece_.last, outlook.last);
    piece_.ends_with_jump = piece_.ends_with_jump || outlook.jump <= piece_.end;
    piece_.end = std::min(piece_.end, outlook.jump);
  }
  const auto passes = [&](Watch& watch) { return watch.passes_over_event(std::min(t + dt, piece_.last)); };
  const bool misses = given > 0 && !passed_event && std::ranges::any_of(watches_, passes);
  const auto agreed = stepper_.halo().least<5>(
      {dt, piece_.last, piece_.end, misses ? 0.0 : 1.0, piece_.ends_with_jump ? 0.0 : 1.0});
  piece_.ends_with_jump = agreed[4] == 0;
  piece_.last = agreed[1];
  piece_.end = agreed[2];
  if (agreed[3] == 0) passed_event = t;
  return agreed[0];
}

// The errors of splitting cancel between two equal steps, so the last few are made equal and end on a pair.
double Clock::pairing_step(double dt) const {
  const double left = piece_.end - stepper_.t;
  const double needed = std::ceil(left / dt * (1 - 1e-9));
  const bool is_near = needed > 1 && needed <= paired_steps;  // and not NaN
  if (!is_near) return dt;
  const auto count = static_cast<Index>(needed);
  return std::min(dt, left / static_cast<double>(count + ((stepper_.steps + count) % 2)));
}

std::vector<double> Clock::times_in_step(std::vector<double> fractions, double dt) const {
  for (double& time : fractions) time = piece_.clamped(stepper_.t + (time * dt));
  return fractions;
}

// Shortens a step until it suits the velocity and the wave speeds at each of its stages.
double Clock::fit_to_stages(double dt, double given) {
  if (given == 0) dt = std::min(dt, longest_piling_step(piece_.clamped(stepper_.t)));
  if (local_) dt = fit_to_levels(dt, given);
  if (takes_local_steps()) return dt;
  while (true) {
    cover_step(dt);
    double allowed = Watch::never;
    stepper_.must_count_sweeps = false;
    for (const double t : times_in_step(stepper_.stage_times(), dt)) {
      StepLimits limits = limits_at(t);
      const auto is_too_long = [&] { return given > 0 && dt > limits.bounded * (1 + round_off); };
      if (is_too_long()) {
        if (storage) storage->refresh();
        flow.make_limits_exact(t);
        limits = limits_at(t);
      }
      if (is_too_long()) throw Fault("too long", t, dt);
      stepper_.must_count_sweeps = stepper_.must_count_sweeps || (wells && dt > limits.undivided);
      allowed =
          std::min({allowed, limits.automatic, flow.is_formula() ? 2 * longest_piling_step(t) : allowed});
    }
    if (given > 0 || dt <= allowed) return dt;
    dt = std::max(caution * courant * allowed, dt / 4);
  }
}

// A step that suits the flow along each axis may still drain a neighbour of a shallow cell through several.
double Clock::fit_to_shallows(double dt, double given) {
  constexpr int most_halvings = 2;
  for (int halved = 0;;) {
    const Shallows::Step step{dt, piece_.clamped(stepper_.t + (dt / 2)),
                              times_in_step(stepper_.stage_times(), dt), [this](double t) { load_flow(t); }};
    if (shallows_->plan(step, storage->shallow, given == 0 && halved < most_halvings)) return dt;
    halved += takes_local_steps() ? 0 : 1;
    shallows_->reopen();
    dt = fit_to_stages(dt / 2, given);
  }
}

void Clock::require_few_enough(double dt, double given) {
  const double t = stepper_.t;
  const double left = last_allowed_step_ - static_cast<double>(stepper_.steps);
  const bool is_excessive = std::isfinite(left) && t + dt < end_ && end_ - t > dt * left * (1 + 1e-9);
  // Steps lengthen as a basin fills from a film.
  const bool has_doubled = storage && dt > 2 * first_excessive_step_;
  excessive_steps_ = is_excessive ? (has_doubled ? 0 : excessive_steps_) + 1 : 0;
  if (excessive_steps_ == 1) first_excessive_step_ = dt;
  if (is_excessive && (given > 0 || !(flow.is_formula() || storage) || excessive_steps_ > patience))
    throw Fault("too many", t, dt);
  if (left < 1 && end_ - t > 1e-9 * last_step) throw Fault("too many", t, last_step);
}

}  // namespace dglimit
