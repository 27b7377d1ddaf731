// What the limiters do to a state: a second stepper takes one stage from it, and records what it finds.
#include "time/runge_kutta.hpp"

namespace dglimit {

Limiting RungeKutta::limiting(int tracer, double dt, Law tabulated) const {
  RungeKutta trial(layout_, scheme_, integrator_->name, 1, threads_);
  trial.law = law;
  trial.may_rest = false;
  trial.slope_rule = slope_rule;
  trial.tracers_[0].boundary = tracers_.at(tracer).boundary;
  trial.well_cells = well_cells;
  for (WellCell& cell : trial.well_cells) {
    for (Well& well : cell.wells) well = {0, well.flow, {well.values[tracer]}, {well.loads[tracer]}};
  }
  const auto copy = [&](const Field& from, Field& to) {
    if (!from.view) return;
    to = layout_->allocate(from.view.components);
    std::copy_n(from.buffer.data(), from.buffer.size(), to.buffer.data());
  };
  copy(tracers_[tracer].state, trial.tracers_[0].state);
  for (Field RungeKutta::* field : {&RungeKutta::dt_factor_, &RungeKutta::sharpening_})
    copy(this->*field, trial.*field);
  copy(capacity_, trial.capacity_);

  for (std::size_t m = 0; m < law.terms.size(); ++m) tabulated.terms.at(m).velocity = law.terms[m].velocity;
  tabulated.entropy.cell = true;
  return trial.record_limiting(dt, tabulated);
}

Limiting RungeKutta::record_limiting(double dt, const Law& tabulated) {
  Work& work = work_[0];
  work.outflow_rates.resize(layout_->ghosts.size() + 1);
  ensure(work.held(1), width());
  prepare_stencils();
  limit_for_step(dt);
  Stage stage = stage_of(0, dt, false);
  if (law.consistent) advance_capacity(stage, 0);
  stir_wells();
  prepare_stage(stage);
  halo_.wait();

  Buffer alpha = room_to_record();
  const Field production = layout_->allocate(1);
  TracerFields fields = fields_of(0)[0];
  fields.recorded = alpha.data();
  fields.production = production.view;
  stage.law = &tabulated;
  stage.variant = plan_.variant(stage, {&fields, 1});
  passes_->run_stage(stage, {&fields, 1}, Region::all);
  find_bounds(scheme_.bounds, Bounded::average);

  Limiting found;
  for (const Recorded& side : recorded_) found.alpha.push_back(alpha[side.place]);
  const View limited = fields.target ? fields.target : fields.in;
  for (const Slot slot : layout_->slots) {
    found.lower.push_back(work.bounds.view(slot, 0));
    found.upper.push_back(work.bounds.view(slot, 1));
    found.entropy_production.push_back(production.view(slot, 0));
    for (int k = 1; k < width(); ++k) found.slopes.push_back(limited(slot, k));
  }
  return found;
}

}  // namespace dglimit
