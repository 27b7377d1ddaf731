// Steps and their stages.
#include "time/runge_kutta.hpp"

#include <algorithm>
#include <utility>

#include "base/threads.hpp"

namespace dglimit {
RungeKutta::RungeKutta(std::shared_ptr<const Layout> layout, Scheme scheme, const std::string& integrator,
                       int n_tracers, int threads)
    : Stepper(std::move(layout), 1, n_tracers, threads),
      scheme_(std::move(scheme)),
      integrator_(&integrator_named(integrator)),
      format_(velocity_format_of(*layout_)),
      passes_(passes_of(*layout_, threads)),
      plan_(scheme_, passes_->abilities(), layout_->dim, false),
      work_(n_tracers) {
  for (int i = 0; i < n_tracers; ++i) work_[i].data = &tracers_[i];
}

void RungeKutta::connect(std::shared_ptr<Network> network, std::vector<Slot> sent,
                         std::vector<Slot> received) {
  Stepper::connect(std::move(network), std::move(sent), std::move(received));
  plan_ = Plan(scheme_, passes_->abilities(), layout_->dim, true);
}

void RungeKutta::set_capacity(std::span<const double> averages, std::span<const double> slopes) {
  Stepper::set_capacity(averages, slopes);
  dt_factor_ = cell_field([&](Index cell) { return 1 / averages[cell]; });
}

void RungeKutta::set_pseudo_steps(std::span<const double> local_steps) {
  require_size(local_steps, std::ssize(layout_->slots));
  dt_factor_ = cell_field([&](Index cell) { return local_steps[cell] / capacity_at(layout_->slots[cell]); });
}

void RungeKutta::set_sharpening(std::span<const double> gain) {
  require_size(gain, std::ssize(layout_->slots));
  const View field = ensure(sharpening_, 2);
  for (Index cell = 0; cell < std::ssize(gain); ++cell) {
    field(layout_->slots[cell], 0) = gain[cell];
    // The first ring of simplices around a cell reaches further than half of two rings.
    field(layout_->slots[cell], 1) = measures_.is_box(cell) ? 0.55 : 0.68;
  }
}

std::vector<double> RungeKutta::stage_times() const {
  if (takes_local_steps) return {0.5};
  std::vector<double> times;
  times.reserve(integrator_->stages.size());
  for (const StageWeights& stage : integrator_->stages) times.push_back(stage.time);
  return times;
}

std::vector<double> RungeKutta::relax(double dt, bool as_a_whole) {
  std::vector<Field> before;
  for (int tracer = 0; as_a_whole && tracer < n_tracers(); ++tracer)
    before.push_back(cell_field([&, u = state(tracer)](Index cell) { return u(layout_->slots[cell], 0); }));
  step(dt, true);
  for (std::size_t i = 0; i < before.size(); ++i)
    work_[i].change =
        integrator_->stages[0].fraction * change_of_averages(before[i].view, tracers_[i].state.view);
  ++steps;
  std::vector<double> changes;
  changes.reserve(tracers_.size());
  for (const Work& tracer : work_) changes.push_back(tracer.change);
  return changes;
}

void RungeKutta::step(double dt, bool steady) {
  prepare_stencils();
  survey(true);
  for (Work& tracer : work_) {
    const std::size_t size = tracer.data->budget.outflows.size();
    tracer.outflow_rates.resize(size);
    tracer.step_budget.outflows.assign(size, 0);
    tracer.step_budget.supplied = 0;
  }
  for (const int tracer : fractions) {
    if (work_[tracer].antidiffusion.size() == 0) work_[tracer].antidiffusion = room_to_record();
  }
  try {
    takes_local_steps ? take_local_step(dt) : take_stages(dt, steady);
  } catch (...) {  // a callback failed: fall back to the start of the step
    current_ = 0;
    passes_->selection = nullptr;
    throw;
  }
  for (const Work& tracer : work_) {
    Budget& budget = tracer.data->budget;
    for (std::size_t i = 0; i < budget.outflows.size(); ++i)
      budget.outflows[i] += tracer.step_budget.outflows[i];
    budget.supplied += tracer.step_budget.supplied;
  }
}

Buffer RungeKutta::room_to_record() {
  if (recorded_.empty()) recorded_ = passes_->recorded_places();
  Index size = max_lanes;
  for (const Recorded& side : recorded_) size = std::max(size, side.place + Profile::margin);
  return Buffer(size);
}

void RungeKutta::limit_for_step(double dt) {
  if (scheme_.slope_limiter == SlopeLimiter::dc) limit_derivatives(false);
  if (sharpening_.view) sharpen(dt);
}

void RungeKutta::take_stages(double dt, bool steady) {
  limit_for_step(dt);
  for (int number = 0; number < std::ssize(integrator_->stages); ++number) {
    const double time = t + (integrator_->stages[number].time * dt);
    if (load_boundary) load_boundary(time);
    if (before_stage) before_stage(time);
    if (load_boundary || before_stage) survey(false);

    Stage stage = stage_of(number, dt, steady);
    if (law.consistent) advance_capacity(stage, number);
    stir_wells();
    prepare_stage(stage);
    std::vector<TracerFields> fields = fields_of(number);
    run_stage(stage, fields);
    add_to_budgets(stage);
    if (after_stage) after_stage(stage, fields);
    for (std::size_t i = 0; steady && number == 0 && i < tracers_.size(); ++i) {
      work_[i].change = change_of_averages(fields[i].in, fields[i].out);
    }
    current_ = output_of(number);
  }
  stir_wells();
  if (law.consistent) std::swap(capacity_, stage_capacities_.at((integrator_->stages.size() - 1) % 2));
}

Stage RungeKutta::stage_of(int number, double dt, bool steady) const {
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
          .own_keep = {},
          .dt_factor = dt_factor_.view};
}

// The last stage overwrites uⁿ, which it has just read and so has in cache.
int RungeKutta::output_of(int number) const {
  return number < 0 || number + 1 == std::ssize(integrator_->stages) ? 0 : 1 + (number % 2);
}

Stillness RungeKutta::stillness(const Tracer& tracer) const {
  const bool unfed = may_rest && !tracer.fed;
  return {tracer.negligible, unfed && !law.nonlinear, unfed && constants_stay()};
}

std::vector<TracerFields> RungeKutta::fields_of(int number) {
  std::vector<TracerFields> fields;
  fields.reserve(tracers_.size());
  for (Work& tracer : work_) {
    fields.push_back(
        {.in = tracer.held(output_of(number - 1)).view,
         .out = tracer.held(output_of(number)).view,
         .start = tracer.held(0).view,
         .bounds = plan_.stores_bounds ? tracer.bounds.view : View{},
         .room = tracer.room.view,
         .target = scheme_.slope_limiter == SlopeLimiter::dc_penalty ? tracer.scratch.view : View{},
         .source = tracer.data->supply ? tracer.data->source.view : View{},
         .source_strength = tracer.data->strength,
         .activity = tracer.activity.get(),
         .stillness = stillness(*tracer.data),
         .outflows = tracer.outflow_rates.data(),
         .production = {}});
  }
  for (const int tracer : fractions) fields[tracer].recorded = work_[tracer].antidiffusion.data();
  return fields;
}

void RungeKutta::survey(bool starts_step) {
  const Index stages = std::ssize(integrator_->stages);
  for (Work& tracer : work_) {
    std::vector<View> copies{ensure(tracer.held(1), width())};
    if (stages > 2) copies.push_back(ensure(tracer.held(2), width()));
    if (scheme_.slope_limiter == SlopeLimiter::fc) copies.push_back(ensure(tracer.scratch, width()));
    if (scheme_.flux_limiter == FluxLimiter::fct) copies.push_back(ensure(tracer.predicted, width()));
    if (starts_step && !tracer.activity && may_rest && !tracer.data->fed)
      tracer.activity = passes_->new_activity();
    if (!tracer.activity) continue;
    tracer.activity->update(
        {present(tracer).view, copies, &tracer.data->boundary, stillness(*tracer.data), stages, starts_step});
  }
}

void RungeKutta::run_stage(Stage stage, std::span<TracerFields> fields) {
  stage.variant = plan_.variant(stage, fields);
  if (halo_.in_flight()) {
    passes_->run_stage(stage, fields, Region::inner);
    halo_.wait();
    passes_->run_stage(stage, fields, Region::rim);
  } else {
    passes_->run_stage(stage, fields, Region::all);
  }
  if (!fractions.empty()) keep_sum(stage, fields);
  for (int number = 0; number < n_tracers(); ++number)
    add_wells(stage, number, fields[number], work_[number].outflow_rates);
}

// The step's budget starts at zero and goes through the same Runge–Kutta stages as the mass.
void RungeKutta::add_to_budgets(const Stage& stage) {
  for (int number = 0; number < n_tracers(); ++number) {
    const std::vector<double>& rates = work_[number].outflow_rates;
    const auto add = [weight = 1 - stage.keep, dt = stage.dt](double& total, double rate) {
      total = weight * (total + (dt * rate));
    };
    Budget& budget = work_[number].step_budget;
    for (std::size_t i = 0; i < rates.size(); ++i) add(budget.outflows[i], rates[i]);
    add(budget.supplied, supply_rate(number));
  }
}

double RungeKutta::change_of_averages(View before, View after) const {
  const Index n_cells = std::ssize(layout_->slots);
  const View volume = volumes();
  std::vector<double> by_chunk(chunk_count(n_cells));
  parallel_chunks(n_cells, threads_, [&](Index begin, Index end) {
    double sum = 0;
    for (Index cell = begin; cell < end; ++cell) {
      const Slot slot = layout_->slots[cell];
      sum += volume(slot, 0) * std::abs(after(slot, 0) - before(slot, 0));
    }
    by_chunk[begin / chunk_size] = sum;
  });
  double total = 0;
  for (const double sum : by_chunk) total += sum;
  return halo_.sum(total);
}

}  // namespace dglimit
