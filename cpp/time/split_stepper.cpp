#include "time/split_stepper.hpp"

#include <cmath>
#include <numbers>

#include "base/threads.hpp"
#include "split/column_mixing.hpp"
#include "split/courant.hpp"
#include "split/fluxes.hpp"
#include "split/fractions.hpp"

namespace dglimit {

SplitStepper::SplitStepper(std::shared_ptr<const Layout> layout, SplitScheme scheme, int n_tracers,
                           int threads)
    : Stepper(std::move(layout), scheme.degree, n_tracers, threads),
      widens_(scheme.widens),
      work_(n_tracers) {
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
  return sweeper_ ? sweep_limits(masses_, law, is_fed(), capacity_for_limits(), local, threads_)
                  : StepLimits{};
}

StepLimits SplitStepper::cell_limits(Index cell, double capacity, Pumping pumping) const {
  return sweep_limits(masses_, law, is_fed(), capacity, cell, pumping);
}

void SplitStepper::curve(std::span<const double> cell_volumes, std::array<double, 3> typical_volumes,
                         bool halves_first_axis) {
  set_volumes(cell_volumes);
  masses_.volumes = volumes();
  masses_.inverse_volumes = cell_field([&](Index cell) { return 1 / measures_.volume(cell); });
  masses_.typical_volumes = typical_volumes;
  masses_.halves_first_axis = halves_first_axis;
}

void SplitStepper::set_mixing(std::span<const int> numbers, std::span<const double> conductances) {
  require_size(conductances, std::ssize(layout_->slots));
  const auto shared = std::make_shared<Field>(cell_field([&](Index cell) { return conductances[cell]; }));
  for (const int number : numbers) work_.at(number).conductances = shared;
}

// Half a step of it, after each half of the sources, so that it can balance them. A stiff exchange is only
// first order in time, which would show in a run's first steps.
void SplitStepper::mix(int number, double dt) {
  constexpr double parts_of_a_run = 32;
  if (!sweeper_ || !work_[number].conductances) return;
  const auto most_parts = static_cast<int>(std::ceil(parts_of_a_run * dt / 2 / (t + dt)));
  mix_columns(masses_, work_[number].conductances->view, capacity(), dt / 2, most_parts, state(number),
              threads_);
}

void SplitStepper::set_capacity(std::span<const double> averages, std::span<const double> slopes) {
  Stepper::set_capacity(averages, slopes);
  masses_.small_capacity = median_capacity() / 2;
  masses_.has_land = !law.consistent && halo_.sum(static_cast<double>(std::ranges::count(averages, 0.0))) > 0;
  masses_.weighted = cell_field([&](Index cell) { return measures_.volume(cell) * averages[cell]; });
  const View masses = masses_.weighted.view;
  for (const Ghost& ghost : layout_->ghosts) masses(ghost.slot, 0) = masses(ghost.inner, 0);
  halo_.fill({masses});
}

void SplitStepper::change_capacity(Slot slot, double value) {
  Stepper::change_capacity(slot, value);
  masses_.weighted.view(slot, 0) = volumes()(slot, 0) * value;
}

void SplitStepper::advance_capacity(double dt) {
  const double* volume = volumes().data;
  const double* expansion = law.terms[0].velocity->expansion.data();
  parallel_chunks(
      layout_->swept_slots, threads_,
      [=, kappa = capacity_.view.data, mass = masses_.weighted.view.data](Index begin, Index end) {
#pragma omp simd
        for (Index slot = begin; slot < end; ++slot) {
          kappa[slot] -= dt * expansion[slot];
          mass[slot] = volume[slot] * kappa[slot];
        }
      });
}

void SplitStepper::set_neighbours(std::shared_ptr<Neighbours> neighbours) {
  if (traversal_) traversal_->neighbours = std::move(neighbours);
}

void SplitStepper::step(double dt) {
  load_data(dt);
  if (law.advective) mix_with_wells(dt / 2, true);
  const std::vector<Sweep> planned = plan_sweeps(dt);
  for (int number = 0; number < n_tracers(); ++number) {
    prepare_sweeps(number, planned);
    if (!sweeper_ || std::ranges::count(fractions, number) > 0) continue;
    traversal_->run(work_[number].sweeps);
    finish_sweeps(number, dt);
  }
  if (sweeper_ && !fractions.empty()) sweep_fractions();
  if (law.consistent) advance_capacity(dt);
  if (law.advective) mix_with_wells(dt / 2, false);
  if (sources_read_state) reload_sources(dt);
  for (int number = 0; number < n_tracers(); ++number) {
    supply(number, dt / 2);
    mix(number, dt);
  }
}

void SplitStepper::supply(int number, double dt) {
  Tracer& tracer = tracers_[number];
  if (!sweeper_ || !tracer.supply) return;
  add_source(masses_, feed(number), dt, tracer.state.view, threads_);
  tracer.budget.supplied += dt * supply_rate(number);
}

void SplitStepper::load_data(double dt) {
  if (load_boundary) {
    const std::vector<double> times = boundary_times();
    load_boundary(t + (times[0] * dt));
    for (int number = 0; number < n_tracers(); ++number) work_[number].early = boundary(number).states;
    load_boundary(t + (times[1] * dt));
  }
  if (before_stage) before_stage(t + (dt / 2));
}

// By axis. All processes must choose alike, or their results would differ in the last bit.
std::array<int, 3> SplitStepper::lone_terms() const {
  constexpr int none = -1;
  std::array<int, 3> lone{none, none, none};
  if (!law.nonlinear || (diverges && (is_fed() || has_wells()))) return lone;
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
  const bool halves = masses_.halves_first_axis;
  const std::array<int, 3> lone = lone_terms();
  std::vector<Sweep> sweeps(dim + (halves ? 1 : 0));
  std::array<double, 3> swept{};
  for (int i = 0; i < std::ssize(sweeps); ++i) {
    const bool ascending = halves ? i < dim : steps % 2 == 0;
    Sweep& sweep = sweeps[i];
    sweep.law = &law;
    sweep.dt = dt;
    sweep.axis = ascending || halves ? i % dim : dim - 1 - i;
    sweep.portion = halves && sweep.axis == 0 ? 0.5 : 1;
    sweep.swept = swept;
    swept.at(sweep.axis) += sweep.portion;
    sweep.ascending = ascending;
    sweep.diverges = diverges && !law.consistent;
    sweep.lone_term = lone[sweep.axis];
    sweep.widens = widens_;
    if (!sweeper_ || (!must_count_sweeps && dt * (1 - courant_round_off) <= longest_undivided_step)) continue;
    std::vector<double>& counts = counts_.at(i);
    counts = sweep_counts(masses_, law, sweep.axis, ascending, dt, threads_);
    if (traversal_->is_shared(sweep.axis)) traversal_->neighbours->greatest(sweep.axis, counts);
    sweep.counts = counts.data();
  }
  return sweeps;
}

// Sources and a divergent flow move the range of the data, which is then that of the averages at hand.
void SplitStepper::set_ranges(int number, const StepData& data, Sweep& sweep) {
  Tracer& tracer = tracers_[number];
  const bool range_moves = tracer.fed || (data.is_diluted && law.piles_up);
  TracerRange entering;
  if (load_boundary || range_moves || has_wells()) {
    const Index width = state_width(layout_->dim);
    for (Index ghost = 0; ghost < std::ssize(data.given); ++ghost) {
      if (data.given[ghost] != 0) entering.add(0.5 * (data.early[ghost * width] + data.late[ghost * width]));
    }
    for (const WellCell& cell : well_cells) {
      for (const Well& well : cell.wells) {
        if (well.flow > 0) entering.add(well.values[number]);
      }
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

void SplitStepper::prepare_sweeps(int number, const std::vector<Sweep>& planned) {
  Tracer& tracer = tracers_[number];
  Work& work = work_[number];
  const double dt = planned[0].dt;
  const StepData data{.given = tracer.boundary.given,
                      .early = load_boundary ? work.early : tracer.boundary.states,
                      .late = tracer.boundary.states,
                      .source = tracer.supply ? tracer.source.view : View{},
                      .source_strength = tracer.strength,
                      .is_diluted = is_diluted()};
  if (sweeper_ && tracer.supply && law.nonlinear && diverges) {
    find_well_fluxes(masses_, feed(number), ensure(work.well_fluxes, 1), threads_);
  } else {
    work.well_fluxes = {};
  }
  supply(number, dt / 2);
  mix(number, dt);
  if (!law.advective) pump_before(number, dt);
  if (sweeper_ && data.is_diluted)
    dilute(masses_, *law.terms[0].velocity, dt, true, tracer.state.view, threads_);
  work.sweeps = planned;
  set_ranges(number, data, work.sweeps[0]);
  if (!sweeper_) return;

  work.entries.resize(layout_->ghosts.size());
  for (Sweep& sweep : work.sweeps) {
    sweep.state = tracer.state.view;
    sweep.well_fluxes = work.well_fluxes.view.data;
    sweep.negligible = tracer.negligible;
    sweep.range = work.sweeps[0].range;
    sweep.exit_range = work.sweeps[0].exit_range;
    find_entries(masses_, data, masses_.grid->first_ghost(sweep.axis), work.entries, sweep);
    for (int side = 0; side < 2; ++side) {
      if (sweep.entries[side] != nullptr)
        sweep.outflows[side] = &tracer.budget.outflows[sweep.entries[side] - work.entries.data()];
    }
  }
}

void SplitStepper::sweep_fractions() {
  std::vector<Sweep> sweeps;
  std::vector<View> states;
  std::vector<std::span<Entry>> entries;
  for (const int number : fractions) {
    sweeps.push_back(work_[number].sweeps[0]);
    states.push_back(state(number));
    entries.emplace_back(work_[number].entries);
  }
  cancel_shifts(sweeps, entries);
  for (std::size_t i = 0; i < work_[fractions[0]].sweeps.size(); ++i) {
    for (std::size_t k = 0; k < fractions.size(); ++k) {
      sweeps[k] = work_[fractions[k]].sweeps[i];
      sweeps[k].excesses = ensure(work_[fractions[k]].excesses, 3);
    }
    traversal_->run_in_step(sweeps, [&] { cancel_excesses(*masses_.grid, flat(), sweeps, threads_); });
  }
  cancel_moments(states);
  for (const int number : fractions) finish_sweeps(number, sweeps[0].dt);
}

void SplitStepper::finish_sweeps(int number, double dt) {
  if (!law.advective) pump_after(number, dt);
  if (is_diluted()) dilute(masses_, *law.terms[0].velocity, dt, false, state(number), threads_);
  for (std::size_t i = 0; !law.advective && i < well_cells.size(); ++i) {
    state(number)(well_cells[i].slot, 0) += work_[number].pumped[i];
    if (well_cells[i].pumping().flows()) level(state(number), well_cells[i].slot);
  }
}

Feed SplitStepper::feed(int number) const {
  const Tracer& tracer = tracers_[number];
  return {&law,           tracer.source.view, tracer.strength,
          capacity_.view, tilt_.view,         work_[number].well_fluxes.view};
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
