// Taking steps: loading their data, and the reactions on either side of the transport (Strang's splitting).
#include "forcing/clock.hpp"

#include <algorithm>
#include <utility>

namespace dglimit {
namespace {

// Takes the stepper's hooks off at the end of a call.
struct Hooks {
  Stepper& stepper;
  RungeKutta* stages;
  ~Hooks() {
    stepper.before_stage = stepper.load_boundary = nullptr;
    if (stages != nullptr) stages->after_stage = nullptr;
  }
};

}  // namespace

void Clock::let_capacity_change() {
  storage = std::make_unique<Storage>(stepper_, flow);
  shallows_ = std::make_unique<Shallows>(stepper_, flow);
}

void Clock::load_flow(double t) {
  flow.notes_divergence = !wells;
  flow.load(t);
  if (wells) wells->load(t);
}

// These only lead to warnings.
void Clock::check_wells(double t) {
  wells->load(t);
  loses_load = loses_load || (storage && wells->loads_dry_cell());
  if (stepper_.law.advective) return;
  const bool is_known = std::exchange(checked_revision_, flow.revision) == flow.revision && flow.is_steady();
  const std::vector<double> flows = wells->flows(t);
  if (std::exchange(checked_flows_, flows) == flows && is_known) return;
  const double imbalance = wells->imbalance(flow.divergences(t));
  if (imbalance > noticeable_divergence * flow.at(t).turnover)
    flow.worst_divergence = std::max(flow.worst_divergence, imbalance);
}

void Clock::load(double t) {
  load_flow(t);
  if (source) source->load(t);
  stepper_.sources_read_state = source && source->balances();
}

void Clock::load_boundary(double t) {
  reacted_inflow_.undo(stepper_);
  for (Inflow& inflow : inflows) inflow.load(t);
}

void Clock::prepare(double t) {
  const StepLimits limits = flow.at(t).limits;
  if (gamma_per_speed > 0) stages_->gamma = gamma_per_speed * limits.speed;
  if (sharpening > 0 && (flow.is_formula() || !std::exchange(flow.limits_are_used, true))) {
    std::vector<double> gains(stepper_.layout().slots.size());
    flow.local_steps(t, &integrator_named("ssp32"), gains);
    for (double& gain : gains) gain = sharpening / gain;
    stages_->set_sharpening(gains);
  }
  load_boundary(t);
  load(t);
}

void Clock::advance(double stop, double given, Index steps) {
  const Hooks hooks{stepper_, stages_};
  if (data_changes()) stepper_.before_stage = [this](double t) { load(piece_.clamped(t)); };
  if (!inflows.empty() || source) {
    stepper_.load_boundary = [this](double t) {
      load_boundary(piece_.clamped(t));
      if (reacted_until_ && !source->balances()) reacted_inflow_.shift(stepper_, *reacted_until_ - t);
    };
  }
  for (Index taken = 1; taken <= steps && stepper_.t < stop; ++taken) {
    const double dt = choose_step(stop, given);
    if (!data_changes() && !range_can_grow()) {
      prepare(stepper_.t);
      last_step = dt;
      // All at once, but for the last few if they are paired or get other levels.
      const bool ends_alike = stages_ != nullptr && !takes_local_steps();
      const double alike = ends_alike ? Watch::never : ((stop - stepper_.t) / dt) - paired_steps - 1;
      const auto count =
          static_cast<Index>(std::max(1.0, std::min(static_cast<double>(steps - taken + 1), alike)));
      if (!stepper_.advance(stop, dt, count)) return;
      taken += count - 1;
      continue;
    }
    const bool is_finite = take_step(dt);
    last_step = stepper_.t < piece_.end ? dt : std::max(dt, last_step);
    if (!is_finite) return;
  }
}

// Returns whether part of them goes with the stages.
bool Clock::share_reactions(double dt) {
  const double middle = piece_.clamped(stepper_.t + (dt / 2));
  const Law& law = stepper_.law;
  const bool diverges =
      !law.advective && !takes_local_steps() && flow.at(middle).relative_divergence() > real_divergence;
  if (diverges || source->balances()) react_until(stepper_.t);
  if (diverges && flow.is_steady() && source->balances_for(dt)) return true;
  if (diverges) {
    source->balance(flow.divergences(middle), law.nonlinear ? law.terms[0].table.max_speed : 1, dt);
  } else {
    source->stop_balancing();
  }
  return diverges;
}

bool Clock::take_step(double dt) {
  const double t = stepper_.t;
  // Whatever data can fail does so before the state changes.
  for (const double time : times_in_step(stepper_.boundary_times(), dt)) {
    for (Inflow& inflow : inflows) inflow.at(time);
  }
  const std::vector<double> stages = times_in_step(stepper_.stage_times(), dt);
  for (const double time : stages) {
    if (source) source->prepare(time);
  }
  const double middle = piece_.clamped(t + (dt / 2));
  const bool reacts = source && source->reacts(middle);
  const bool is_compiled = !reacts || source->is_compiled(middle);
  const bool joins_halves = reacts && !share_reactions(dt) && is_compiled && !table_ && !diffusion;
  if (!reacts) react_until(t);
  const bool has_shallows = shallows_ && shallows_->any();
  const std::optional<Stepper::Saved> saved = is_compiled ? std::nullopt : std::optional(stepper_.save());
  try {
    if (has_shallows) {
      load_boundary(middle);
      load_flow(middle);
      shallows_->exchange(dt);
    }
    if (wells) check_wells(middle);
    if (diffusion) lead_by_diffusion(dt);
    if (!reacts) prepare(stages[0]);
    const bool is_finite =
        reacts ? react_and_transport(dt, joins_halves) : stepper_.advance(piece_.end, dt, 1);
    if (diffusion && storage) diffusion->note_capacity();
    if (diffusion && is_finite) diffusion->diffuser.finish(dt);
    if (diffusion && piece_.ends_with_jump && stepper_.t >= piece_.end) {
      const bool may_switch_on = std::ranges::any_of(diffusion->diffusivities, &Diffusivity::changes);
      if (!inflows.empty() || may_switch_on) diffusion->diffuser.pace.has_looked = false;
      if (source || may_switch_on) diffusion->diffuser.pace.resolving = 0;
    }
    return is_finite;
  } catch (...) {
    if (saved) stepper_.restore(*saved);
    if (saved || reacted_until_ >= stepper_.t) reacted_until_.reset();
    throw;
  }
}

bool Clock::react_and_transport(double dt, bool joins_halves) {
  const double t = stepper_.t, middle = piece_.clamped(t + (dt / 2));
  const double first = times_in_step(stepper_.stage_times(), dt)[0];
  // Data is resolved over two half steps together only if those are alike.
  if (reacted_until_ && !watches_.empty() && std::abs(2 * (t - *reacted_until_) - dt) > dt / 4)
    react_until(t);
  if (!reacted_until_) reacted_until_ = t;
  load_boundary(middle);
  load_flow(first);
  if (!source->balances()) reacted_inflow_.find_rates(stepper_, *source, middle, dt);
  react_until(t + (dt / 2));
  prepare(first);
  const bool is_finite = stepper_.advance(piece_.end, dt, 1);
  if (diffusion) diffusion->diffuser.note_reactions(true);
  if (!joins_halves || stepper_.t >= piece_.end) react_until(stepper_.t);
  if (diffusion) diffusion->diffuser.note_reactions(false);
  return is_finite;
}

void Clock::update_diffusion(double t, double dt) {
  load_boundary(t);
  load_flow(t);
  // Before a step is chosen, the shallow cells that it will close are still open.
  diffusion->least_dispersing = storage && dt == 0 ? storage->shallow : 0;
  diffusion->update(t, dt, !inflows.empty());
}

void Clock::lead_by_diffusion(double dt) {
  const std::vector<double> times = times_in_step({0, 0.5, 1}, dt);
  for (const bool at_start : {true, false}) {
    load_boundary(at_start ? times[0] : times[2]);
    diffusion->diffuser.note_data(at_start);
  }
  update_diffusion(times[1], dt);
  diffusion->diffuser.lead(dt);
}

// Only if they are under way.
void Clock::react_until(double t) {
  if (!reacted_until_) return;
  const double from = *reacted_until_;
  if (t > from) source->react(piece_.clamped(from), piece_.clamped(t), t - from);
  reacted_until_ = t == stepper_.t ? std::nullopt : std::optional(t);
}

void Clock::settle() { react_until(stepper_.t); }

void Clock::find_rates(double t, int tracer, std::span<double> rates) {
  const Layout& layout = stepper_.layout();
  require_size(rates, std::ssize(layout.slots));
  const Field changing = source ? source->whole_source(t, tracer) : Field{};
  for (std::size_t cell = 0; cell < rates.size(); ++cell) {
    const Slot slot = layout.slots[cell];
    rates[cell] = changing.view ? changing.view(slot, 0) : stepper_.source_at(tracer, slot);
  }
}

std::vector<double> Clock::relax() {
  if (stages_ == nullptr) throw std::invalid_argument("pseudo-time needs stages");
  const Hooks hooks{stepper_, stages_};
  stages_->after_stage = [this](const Stage& stage, std::span<const TracerFields> fields) {
    if (diffusion) {
      diffusion->use_local_steps(stage.dt_factor);
      diffusion->diffuser.lead_stage(stage, fields, source != nullptr);
    }
    if (source) source->relax(stage, fields);
    if (diffusion) diffusion->diffuser.finish_stage(stage, fields);
  };
  prepare(stepper_.t);
  if (wells) check_wells(stepper_.t);
  return stages_->relax(1, diffusion != nullptr);
}

void Clock::fit_to_diffusion(double stiffness, std::span<double> local) {
  if (!diffusion) return;
  prepare(stepper_.t);
  diffusion->diffuser.note_data(true);
  diffusion->fit_local_steps(stiffness, local);
}

}  // namespace dglimit
