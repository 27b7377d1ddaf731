#include "time/split_stepper.hpp"

#include <numbers>
#include <numeric>

#include "split/courant.hpp"
#include "split/fluxes.hpp"

namespace dglimit {

SplitStepper::SplitStepper(std::shared_ptr<const Layout> layout, SplitScheme scheme, int n_tracers,
                           int threads)
    : Stepper(std::move(layout), scheme.degree, n_tracers, threads),
      widens_(scheme.widens),
      early_(n_tracers),
      well_fluxes_(n_tracers),
      entries_(layout_->ghosts.size()),
      outflows_(layout_->ghosts.size()) {
  masses_.grid = dynamic_cast<const GridLayout*>(layout_.get());
  if (masses_.grid == nullptr) {
    if (!layout_->slots.empty()) throw std::invalid_argument("sweeps need a grid");
    format_ = velocity_format_of(*layout_);
    return;
  }
  format_ = flux_format(masses_);
  sweeper_ = sweeper_of(masses_, scheme.degree, scheme.nonlinear);
  traversal_ = std::make_unique<Traversal>(*masses_.grid, *sweeper_, threads);
}

std::vector<double> SplitStepper::boundary_times() const {
  return {0.5 - (0.5 * std::numbers::inv_sqrt3), 0.5 + (0.5 * std::numbers::inv_sqrt3)};
}

void SplitStepper::blend(Velocities fields, std::span<const double> weights, std::shared_ptr<Velocity>& out) {
  if (!sweeper_) {
    out = fields[0];
    return;
  }
  if (!out) out = std::make_shared<FaceFluxes>();
  auto& blended = static_cast<FaceFluxes&>(*out);
  sweeper_->blend(fields, weights, blended, threads_);
  blended.crosses = blended.varies = {};
  for (const auto& field : fields) {
    for (int axis = 0; axis < layout_->dim; ++axis) {
      blended.crosses[axis] |= field->crosses[axis];
      blended.varies[axis] |= static_cast<const FaceFluxes&>(*field).varies[axis];
    }
  }
}

StepLimits SplitStepper::limits(std::span<double> local) const {
  return sweeper_ ? sweep_limits(masses_, law, is_fed(), local, threads_) : StepLimits{};
}

void SplitStepper::set_capacity(std::span<const double> averages, std::span<const double> slopes) {
  Stepper::set_capacity(averages, slopes);
  masses_.has_land = halo_.sum(static_cast<double>(std::ranges::count(averages, 0.0))) > 0;
  masses_.weighted = cell_field([&](Index cell) { return measures_.volume(cell) * averages[cell]; });
  const View masses = masses_.weighted.view;
  for (const Ghost& ghost : layout_->ghosts) masses(ghost.slot, 0) = masses(ghost.inner, 0);
  halo_.post({masses});
  halo_.wait();
}

void SplitStepper::set_neighbours(std::shared_ptr<Neighbours> neighbours) {
  if (traversal_) traversal_->neighbours = std::move(neighbours);
}

void SplitStepper::step(double dt) {
  load_data(dt);
  const std::vector<Sweep> sweeps = plan_sweeps(dt);
  for (int number = 0; number < n_tracers(); ++number) transport(number, sweeps);
  if (sources_read_state) reload_sources(dt);
  for (int number = 0; number < n_tracers(); ++number) supply(number, dt / 2);
}

void SplitStepper::supply(int number, double dt) {
  Tracer& tracer = tracers_[number];
  if (!sweeper_ || !tracer.supply) return;
  add_source(masses_, feed(number), dt, tracer.state.view, threads_);
  tracer.budget.supplied += dt * tracer.strength * tracer.supply.value_or(0);
}

void SplitStepper::load_data(double dt) {
  if (load_boundary) {
    const std::vector<double> times = boundary_times();
    load_boundary(t + (times[0] * dt));
    for (int number = 0; number < n_tracers(); ++number) early_[number] = boundary(number).states;
    load_boundary(t + (times[1] * dt));
  }
  if (before_stage) before_stage(t + (dt / 2));
}

// By axis. All processes must choose alike, or their results would differ in the last bit.
std::array<int, 3> SplitStepper::lone_terms() const {
  constexpr int none = -1;
  std::array<int, 3> lone{none, none, none};
  if (!law.nonlinear || (diverges && is_fed())) return lone;
  constexpr std::size_t flags = std::size_t{3} * max_terms;
  std::array<double, 2 * flags> found{};  // −1 if a term crosses an axis, and then if it varies along it
  for (std::size_t m = 0; sweeper_ && m < law.terms.size(); ++m) {
    const auto& velocity = static_cast<const FaceFluxes&>(*law.terms[m].velocity);
    for (std::size_t axis = 0; axis < 3; ++axis) {
      found[(3 * m) + axis] = velocity.crosses[axis] ? -1 : 0;
      found[flags + (3 * m) + axis] = velocity.varies[axis] ? -1 : 0;
    }
  }
  found = halo_.least(found);
  for (std::size_t first = flags; first < 2 * flags; first += 3) {
    if (found[first] + found[first + 1] + found[first + 2] < -1) return lone;
  }
  for (int axis = 0; axis < 3; ++axis) {
    int crossing = 0;
    lone[axis] = 0;
    for (int m = 0; m < max_terms; ++m) {
      if (found[(3 * m) + axis] < 0) lone[axis] = crossing++ == 0 ? m : none;
    }
  }
  return lone;
}

// What all tracers' sweeps have in common. The order of the axes turns round from step to step.
std::vector<Sweep> SplitStepper::plan_sweeps(double dt) {
  const int dim = layout_->dim;
  const bool ascending = steps % 2 == 0;
  const std::array<int, 3> lone = lone_terms();
  std::vector<Sweep> sweeps(dim);
  for (int i = 0; i < dim; ++i) {
    Sweep& sweep = sweeps[i];
    sweep.law = &law;
    sweep.dt = dt;
    sweep.axis = ascending ? i : dim - 1 - i;
    sweep.ascending = ascending;
    sweep.diverges = diverges;
    sweep.lone_term = lone[sweep.axis];
    sweep.widens = widens_;
    if (!sweeper_ || dt * (1 - courant_round_off) <= longest_undivided_step) continue;
    std::vector<double>& counts = counts_[sweep.axis];
    counts = sweep_counts(masses_, law, sweep.axis, ascending, dt, threads_);
    if (traversal_->is_shared(sweep.axis)) traversal_->neighbours->greatest(sweep.axis, counts);
    sweep.counts = counts.data();
  }
  return sweeps;
}

// Sources and a divergent flow move the range of the data, which is then that of the averages at hand.
void SplitStepper::set_ranges(int number, const StepData& data, Sweep& sweep) {
  Tracer& tracer = tracers_[number];
  const bool range_moves = tracer.fed || (data.is_diluted && piles_up);
  TracerRange entering;
  if (load_boundary || range_moves) {
    const Index width = state_width(layout_->dim);
    for (Index ghost = 0; ghost < std::ssize(data.given); ++ghost) {
      if (data.given[ghost] != 0) entering.add(0.5 * (data.early[ghost * width] + data.late[ghost * width]));
    }
    entering = over_all_processes(entering);
    tracer.data_range.add(entering);
  }
  sweep.range = sweep.exit_range = tracer.data_range;
  if (!range_moves) return;
  sweep.range = range(number);
  sweep.range.add(entering);
  sweep.exit_range = {sweep.range.lowest < -tracer.negligible ? -unbounded : 0,
                      sweep.range.highest > tracer.negligible ? unbounded : 0};
}

void SplitStepper::transport(int number, std::vector<Sweep> sweeps) {
  Tracer& tracer = tracers_[number];
  const double dt = sweeps[0].dt;
  const StepData data{.given = tracer.boundary.given,
                      .early = load_boundary ? early_[number] : tracer.boundary.states,
                      .late = tracer.boundary.states,
                      .source = tracer.supply ? tracer.source.view : View{},
                      .source_strength = tracer.strength,
                      .is_diluted = diverges && !law.advective && !law.nonlinear};
  if (sweeper_ && tracer.supply && law.nonlinear && diverges) {
    find_well_fluxes(masses_, feed(number), ensure(well_fluxes_[number], 1), threads_);
  } else {
    well_fluxes_[number] = {};
  }
  supply(number, dt / 2);
  if (sweeper_ && data.is_diluted)
    dilute(masses_, *law.terms[0].velocity, dt, true, tracer.state.view, threads_);
  set_ranges(number, data, sweeps[0]);
  if (!sweeper_) return;

  const GridLayout& grid = *masses_.grid;
  for (Sweep& sweep : sweeps) {
    sweep.state = tracer.state.view;
    sweep.well_fluxes = well_fluxes_[number].view.data;
    sweep.negligible = tracer.negligible;
    sweep.range = sweeps[0].range;
    sweep.exit_range = sweeps[0].exit_range;
    find_entries(masses_, data, grid.first_ghost(sweep.axis), entries_, sweep);
    for (int side = 0; side < 2; ++side) {
      if (sweep.entries[side] != nullptr)
        sweep.outflows[side] = &outflows_[sweep.entries[side] - entries_.data()];
    }
  }
  std::ranges::fill(outflows_, 0.0);
  traversal_->run(sweeps);
  tracer.budget.outflow += std::reduce(outflows_.begin(), outflows_.end());

  if (data.is_diluted) dilute(masses_, *law.terms[0].velocity, dt, false, tracer.state.view, threads_);
}

Feed SplitStepper::feed(int number) const {
  const Tracer& tracer = tracers_[number];
  return {&law, tracer.source.view, tracer.strength, capacity_, tilt_.view, well_fluxes_[number].view};
}

// Heun's method: the second half is taken at a guess of the step's end. That guess keeps the sign of the
// averages.
void SplitStepper::reload_sources(double dt) {
  const Saved swept = save();
  for (int number = 0; sweeper_ && number < n_tracers(); ++number) {
    if (!tracers_[number].supply) continue;
    const View guess = state(number);
    add_source(masses_, feed(number), dt / 2, guess, threads_);
    for (const Slot slot : layout_->slots) {
      if (guess(slot, 0) < 0 && swept.states[number][slot] >= 0) guess(slot, 0) = 0;
    }
  }
  before_stage(t + (dt / 2));
  restore(swept);
}

}  // namespace dglimit
