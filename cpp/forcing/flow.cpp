#include "forcing/flow.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace dglimit {
namespace {

constexpr StepLimits at_rest;

// Exact limits cost as much as a stage or more. A bound on them serves until it is this much too short.
constexpr double most_slack = 0.03;

// Limits that hold for the velocity a + weight·b, since a rate is a norm of the velocity.
StepLimits with_added(const StepLimits& a, double weight, const StepLimits& b) {
  const double size = std::abs(weight);
  const auto both = [&](double StepLimits::* step) { return 1 / ((1 / a.*step) + (size / b.*step)); };
  return {both(&StepLimits::bounded), both(&StepLimits::automatic), a.cell, a.speed + (size * b.speed),
          both(&StepLimits::undivided)};
}

const std::shared_ptr<Velocity>& open_field(const FlowForm& form) {
  return form.open ? form.open : form.fields.at(0);
}

bool is_single(const FlowForm& form) { return !form.clockwork && !form.sampling; }

}  // namespace

Flow::Flow(Stepper& stepper) : stepper_(stepper), format_(&stepper.velocity_format()) {}

// The reference starts afresh, so that a run's steps do not depend on what came before a restart.
void Flow::follow(Forcing<FlowForm> forcing) {
  forcing_ = std::move(forcing);
  recent_.forget();
  reference_.form.reset();
  limits_are_used = false;
  ++revision;
}

void Flow::forget_limits(bool has_changed) {
  follow(forcing_);
  if (has_changed) kept_limits_.clear();
}

bool Flow::is_steady() const { return !forcing_.read && is_single(*forcing_.form); }
bool Flow::is_formula() const { return forcing_.read || !(is_steady() || forcing_.form->are_records); }

Flow::State& Flow::at(double t) {
  return recent_.at(is_steady() ? 0 : t, [&](State& state) {
    std::tie(state.form, state.scalars) = forcing_.at(t);
    const FlowForm& form = *state.form;
    state.exact = true;
    if (form.sampling) return find_sampled(state, t);
    for (const auto& field : form.fields) {
      if (field->expansion.size() == 0) find_expansion(*field);
    }
    if (is_formula()) require_finite(stepper_.halo(), all_finite(state.scalars), t);
    if (!form.are_records && !is_single(form)) return find_blend(state);
    state.limits = form.are_records ? tighter(kept_limits(form.fields.at(0)), kept_limits(form.fields.at(1)))
                                    : kept_limits(open_field(form));
    state.divergence = state.turnover = 0;
    for (const auto& field : form.fields) {
      state.divergence = std::max(state.divergence, field->divergence);
      state.turnover = std::max(state.turnover, field->turnover);
    }
  });
}

void Flow::find_blend(State& state) {
  const auto& fields = state.form->fields;
  const std::vector<double>& weights = state.scalars;
  state.divergence = state.turnover = 0;
  for (std::size_t k = 0; k < fields.size(); ++k) {
    state.divergence += std::abs(weights[k]) * fields[k]->divergence;
    state.turnover += std::abs(weights[k]) * fields[k]->turnover;
  }
  if (fields.size() > 1 && state.relative_divergence() >= steady_divergence) {  // the terms' may cancel
    Velocity& velocity = *velocity_of(state);
    format_->measure_divergence(velocity, stepper_.threads());
    share_divergence(state, velocity);
  }

  const bool scales = other_terms.empty();
  if (fields.size() == 1 && scales) {
    state.limits = with_added(at_rest, weights[0], kept_limits(fields[0]));
    return;
  }
  if (reference_.form == state.form) {
    const std::vector<double>& known = reference_.values;
    const double norm = std::inner_product(known.begin(), known.end(), known.begin(), 0.0);
    const double scale =
        scales && norm > 0 ? std::inner_product(known.begin(), known.end(), weights.begin(), 0.0) / norm : 1;
    StepLimits drift = at_rest;
    for (std::size_t k = 0; k < fields.size(); ++k)
      drift = with_added(drift, weights[k] - (scale * known[k]), kept_limits(fields[k]));
    if (bound_limits(state, scale, drift)) return;
  }
  state.limits = limits_of(velocity_of(state));
  reference_ = {state.form, weights, state.limits};
}

void Flow::find_sampled(State& state, double t) {
  const Sampling& sampling = *state.form->sampling;
  const int threads = stepper_.threads();
  const bool has_reference = reference_.form == state.form;
  double distance = sampling.find_face_velocities(
      state.scalars, has_reference ? reference_.values : std::span<const double>{}, samples_,
      face_velocities_, threads);
  require_finite(stepper_.halo(), std::isfinite(distance), t);
  distance = -stepper_.halo().least<1>({-distance})[0];

  format_->from_faces(std::span(face_velocities_).first(sampling.size), threads, state.sampled);
  find_expansion(*state.sampled);
  share_divergence(state, *state.sampled);
  if (sampling.cell_means && state.relative_divergence() > real_divergence) add_cell_means(state);

  if (has_reference) {
    if (!unit_speed_) {
      format_->from_faces(sampling.lengths.empty() ? std::vector(sampling.size, 1.0) : sampling.lengths,
                          threads, unit_speed_);
      find_expansion(*unit_speed_);
    }
    // The difference may also drain a cell through all its faces, which the unit speed does not.
    constexpr double most_draining = 6;
    if (stepper_.law.consistent) distance *= most_draining;
    if (bound_limits(state, 1, with_added(at_rest, distance, kept_limits(unit_speed_)))) return;
  }
  state.limits = limits_of(state.sampled);
  reference_.form = state.form;
  reference_.values.swap(face_velocities_);
  reference_.limits = state.limits;
}

void Flow::add_cell_means(State& state) {
  if (cell_means_.first != state.form) {
    cell_means_ = {state.form, state.form->sampling->cell_means()};
    require_finite(stepper_.halo(), true, stepper_.t);
  }
  const Index dim = stepper_.layout().dim;
  const Index n_cells = std::ssize(stepper_.layout().slots);
  std::vector<double> means(n_cells * dim);
  samples_.resize(round_up(n_cells, max_lanes));
  for (Index axis = 0; axis < dim; ++axis) {
    cell_means_.second.at(axis).evaluate(state.scalars, samples_.data(), stepper_.threads());
    for (Index cell = 0; cell < n_cells; ++cell) means[(cell * dim) + axis] = samples_[cell];
  }
  format_->set_cell_means(*state.sampled, means);
}

// For the velocity scale·reference + a difference whose limits are `drift`. Returns whether that is close
// enough.
bool Flow::bound_limits(State& state, double scale, const StepLimits& drift) const {
  const StepLimits scaled = with_added(at_rest, scale, reference_.limits);
  state.limits = with_added(scaled, 1, drift);
  const bool is_close = state.limits.automatic >= (1 - most_slack) * scaled.automatic;
  state.exact = !is_close;
  return is_close;
}

void Flow::share_divergence(State& state, const Velocity& velocity) const {
  const auto least = stepper_.halo().least<2>({-velocity.divergence, -velocity.turnover});
  state.divergence = -least[0];
  state.turnover = -least[1];
}

void Flow::find_expansion(Velocity& velocity) const {
  if (!stepper_.law.consistent) return;
  const Layout& layout = stepper_.layout();
  const std::vector<std::array<double, 2>> summary{{velocity.divergence, velocity.turnover}};
  std::vector<double> by_cell(layout.slots.size());
  format_->measure_divergence(velocity, stepper_.threads(), by_cell);
  velocity.set_largest(summary);
  if (velocity.expansion.size() == 0) velocity.expansion = Buffer(layout.n_slots + max_lanes);
  for (std::size_t cell = 0; cell < by_cell.size(); ++cell)
    velocity.expansion[layout.slots[cell]] = by_cell[cell];
}

StepLimits Flow::limits(double t) {
  StepLimits limits = at(t).limits;
  for (double* step : {&limits.bounded, &limits.automatic, &limits.undivided}) *step *= capacity_scale;
  return limits;
}

void Flow::close(std::vector<std::array<Slot, 2>> sides) {
  closed_sides_ = std::move(sides);
  closed_time_.reset();
}

std::shared_ptr<Velocity> Flow::closed(const std::shared_ptr<Velocity>& open, double t) {
  if (closed_sides_.empty()) return open;
  if (std::exchange(closed_time_, t) == t) return closed_;
  stepper_.blend({&open, 1}, std::array{1.0}, closed_);
  for (const auto [cell, side] : closed_sides_) format_->close_side(*closed_, cell, side);
  std::vector<Crossing> crossings(stepper_.sides().most());
  for (const auto [cell, side] : closed_sides_) {
    const auto own = std::span(crossings).first(stepper_.sides().across(cell).size());
    format_->find_crossings(*closed_, cell, own);
    const Slot slot = stepper_.layout().slots[cell];
    closed_->expansion[slot] = 0;
    for (const Crossing& crossing : own)
      closed_->expansion[slot] += crossing.outflow / stepper_.volumes()(slot, 0);
  }
  return closed_;
}

void Flow::make_limits_exact(double t) {
  State& state = at(t);
  if (!std::exchange(state.exact, true)) state.limits = limits_of(velocity_of(state));
}

const std::shared_ptr<Velocity>& Flow::velocity_of(const State& state) {
  const FlowForm& form = *state.form;
  if (form.sampling) return state.sampled;
  if (is_single(form)) return form.fields[0];
  if (blend_held_.form != state.form || blend_held_.values != state.scalars) {
    stepper_.blend(form.fields, state.scalars, blended_);
    if (form.fields.size() > 1 && !form.are_records) format_->find_directions(*blended_, stepper_.threads());
    blend_held_ = {state.form, state.scalars};
  }
  return blended_;
}

void Flow::load(double t) {
  const State& state = at(t);
  Law& law = stepper_.law;
  law.terms.resize(1 + other_terms.size());
  law.terms[0].velocity = closed(velocity_of(state), is_steady() ? 0 : t);
  bool stays = state.relative_divergence() < steady_divergence;
  for (std::size_t m = 0; m < other_terms.size(); ++m) {
    const Velocity& field = *(law.terms[1 + m].velocity = other_terms[m]->fields.at(0));
    stays = stays && field.divergence <= steady_divergence * field.turnover;
  }
  stepper_.diverges = !stays;
  law.piles_up = state.relative_divergence() > real_divergence;
  stepper_.longest_undivided_step = capacity_scale * state.limits.undivided;
  if (notes_divergence && state.relative_divergence() > noticeable_divergence)
    worst_divergence = std::max(worst_divergence, state.divergence);
}

StepLimits Flow::own_limits(const std::shared_ptr<Velocity>& velocity, const Integrator* integrator,
                            std::span<double> steps) {
  Law& law = stepper_.law;
  law.terms.resize(1 + other_terms.size());
  std::vector<std::shared_ptr<Velocity>> fields{velocity};
  for (const auto& form : other_terms) fields.push_back(open_field(*form));
  const auto swap_fields = [&] {
    for (std::size_t m = 0; m < fields.size(); ++m) std::swap(fields[m], law.terms[m].velocity);
  };
  swap_fields();
  const StepLimits limits = integrator == nullptr
                                ? stepper_.limits(steps)
                                : step_limits(stepper_.layout(), law, *integrator,
                                              stepper_.capacity_for_limits(), steps, stepper_.threads());
  swap_fields();
  return limits;
}

StepLimits Flow::limits_of(const std::shared_ptr<Velocity>& velocity) {
  const StepLimits own = own_limits(velocity, nullptr, {});
  const auto least = stepper_.halo().least<4>({own.bounded, own.automatic, -own.speed, own.undivided});
  return {least[0], least[1], own.cell, -least[2], least[3]};
}

StepLimits Flow::kept_limits(const std::shared_ptr<Velocity>& field) {
  std::erase_if(kept_limits_, [](const auto& entry) { return entry.first.expired(); });
  for (const auto& [known, limits] : kept_limits_) {
    if (known.lock() == field) return limits;
  }
  return kept_limits_.emplace_back(field, limits_of(field)).second;
}

StepLimits Flow::local_steps(double t, const Integrator* integrator, std::span<double> steps) {
  const State& state = at(t);
  const FlowForm& form = *state.form;
  if (!form.are_records)
    return own_limits(is_single(form) ? open_field(form) : velocity_of(state), integrator, steps);
  std::vector<double> later(steps.size());
  const StepLimits limits =
      tighter(own_limits(form.fields[0], integrator, steps), own_limits(form.fields[1], integrator, later));
  std::ranges::transform(steps, later, steps.begin(), [](double a, double b) { return std::min(a, b); });
  return limits;
}

std::vector<double> Flow::divergences(double t) {
  std::vector<double> found(stepper_.layout().slots.size());
  format_->measure_divergence(*velocity_of(at(t)), stepper_.threads(), found);
  return found;
}

}  // namespace dglimit
