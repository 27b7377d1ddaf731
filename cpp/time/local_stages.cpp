// A step of SSP(3,2) in which each level takes two steps for one of the level before.
//
// The three stages of a coarse step, at 0, 1/2 and 1, have equal weights. Each is paired with two fine ones,
// at 0 and 1/4, at 1/2 twice, and at 3/4 and 1. While those run, the coarse averages stand still, and the
// coarse stage takes the mean of their fluxes. That conserves mass, and is a mean of two Euler steps that
// keep the bounds. docs/method.md says how the times are then made to agree.
#include <algorithm>
#include <cmath>
#include <utility>

#include "base/threads.hpp"
#include "time/runge_kutta.hpp"

namespace dglimit {
namespace {

void copy_cells(const Selection& selection, View from, View to, int threads) {
  parallel_for(std::ssize(selection.slots), threads, [&](Index tile) {
    const auto [begin, end] = selection.slots[tile];
    std::copy(&from(begin, 0), &from(end, 0), &to(begin, 0));
  });
}

}  // namespace

Levels& RungeKutta::levels() {
  if (levels_) return *levels_;
  const auto* mesh = dynamic_cast<const MeshLayout*>(layout_.get());
  if (mesh == nullptr || integrator_->name != "ssp32")
    throw std::invalid_argument("local steps need a mesh and ssp32");
  levels_ = std::make_unique<Levels>(*mesh, halo_, well_cells);
  return *levels_;
}

// The velocity and the sources are those of the middle, so that all levels move the same water.
void RungeKutta::take_local_step(double dt) {
  for (int sample = 0; load_boundary && sample < 3; ++sample) {
    load_boundary(t + (sample * dt / 2));
    for (Work& tracer : work_) tracer.boundary_samples.at(sample) = tracer.data->boundary.states;
  }
  if (before_stage) before_stage(t + (dt / 2));
  for (int number = 0; number < n_tracers(); ++number) {
    Work& tracer = work_[number];
    ensure(tracer.lead, 1);
    if (tracer.fluxes.size() == 0) tracer.fluxes = Buffer(levels_->n_places() + max_lanes);
    if (load_boundary) tracer.data->boundary.states = tracer.boundary_samples[0];
    tracer.step_budget.supplied = dt * supply_rate(number);
  }
  // Whatever a level reads of the others is thereby of this step.
  if (scheme_.slope_limiter == SlopeLimiter::dc) limit_derivatives(false);
  prepare_stage(stage_of(0, dt, false));
  halo_.wait();
  mismatches_.resize(std::max<std::size_t>(mismatches_.size(), levels_->count()));
  for (int number = 0; number < 3; ++number) run_level({0, number, 0, dt, false});
  passes_->selection = nullptr;
  stir_wells();
}

void RungeKutta::run_level(const Turn& turn) {
  const Level& level = (*levels_)[turn.level];
  std::vector<double>& mismatch = mismatches_[turn.level];
  mismatch.resize(level.edges.size() * work_.size());
  if (turn.level + 1 == levels_->count()) return finish_stage(turn, evaluate(turn));

  const auto run_finer = [&](int half, bool is_led) {
    const int count = (2 * turn.stage) + half;
    const double start = turn.start + std::ldexp(count < 3 ? 0 : 1, -turn.level - 1);
    if (is_led) set_lead(level, true);
    run_level({turn.level + 1, count % 3, start, turn.top, is_led});
    if (is_led) set_lead(level, false);
    levels_->share_fluxes(each([](Work& tracer) { return View{tracer.fluxes.data(), 1, 1, 1}; }));
    add_mismatch(turn.level, &Seam::twin, -0.5);
  };
  // The level's own stage is worked out when the finer one is at the same time.
  std::ranges::fill(mismatch, 0.0);
  if (turn.stage == 2) run_finer(0, true);
  const Stage stage = evaluate(turn);
  add_mismatch(turn.level, &Seam::place, 1);
  if (turn.stage < 2) run_finer(0, false);
  run_finer(1, turn.stage == 0);
  finish_stage(turn, stage);
}

// Leaves the output beside the state, which the other levels go on reading.
Stage RungeKutta::evaluate(const Turn& turn) {
  const Selection& selection = (*levels_)[turn.level].selection;
  const double dt = std::ldexp(turn.top, -turn.level);
  Stage stage = stage_of(turn.stage, dt, false);
  if (selection.tiles.empty() && !halo_.has_network()) return stage;
  passes_->selection = &selection;
  if (load_boundary)
    blend_boundary(turn.start + std::ldexp(integrator_->stages[turn.stage].time, -turn.level));
  if (turn.stage == 0 && (turn.start > 0 || sharpening_.view)) limit_for_step(dt);
  if (law.consistent) advance_capacity(stage, turn.stage);
  stir_wells();
  prepare_stage(stage);
  std::vector<TracerFields> fields = fields_of(0);
  for (std::size_t i = 0; i < fields.size(); ++i) {
    fields[i].start = work_[i].held(2).view;
    fields[i].fluxes = work_[i].fluxes.data();
    fields[i].lead = turn.is_led ? work_[i].lead.view.data : nullptr;
    if (turn.stage == 0) copy_cells(selection, fields[i].in, fields[i].start, threads_);
  }
  run_stage(stage, fields);
  for (Work& tracer : work_) {
    const auto add = [&](Index i) { tracer.step_budget.outflows[i] += dt / 3 * tracer.outflow_rates[i]; };
    std::ranges::for_each(selection.ghosts, add);
    for (const Slot cell : selection.wells) {
      for (const Well& well : well_cells[cell].wells) add(outflow_of(well));
    }
  }
  return stage;
}

// Linear between the step's start, middle and end, which keeps the data's range.
void RungeKutta::blend_boundary(double share) {
  const int first = share < 0.5 ? 0 : 1;
  const double weight = (2 * share) - first;
  for (Work& tracer : work_) {
    const std::vector<double>&before = tracer.boundary_samples.at(first),
          &after = tracer.boundary_samples.at(first + 1);
    for (const Index ghost : passes_->selection->ghosts) {
      for (Index i = ghost * width_; i < (ghost + 1) * width_; ++i)
        tracer.data->boundary.states[i] = before[i] + (weight * (after[i] - before[i]));
    }
  }
}

// Half of the way to the averages beside the state: a first stage's output, or a last one's predecessor.
void RungeKutta::set_lead(const Level& level, bool is_on) {
  for (Work& tracer : work_) {
    for (const Level::Edge& edge : level.edges) {
      tracer.lead.view(edge.slot, 0) =
          is_on ? 0.5 * (tracer.held(1).view(edge.slot, 0) - tracer.held(0).view(edge.slot, 0)) : 0;
    }
  }
  if (halo_.has_network()) halo_.fill(each([](Work& tracer) { return tracer.lead.view; }));
}

// Of the flux out of each edge's cell: the level's own, less the mean of the finer level's.
void RungeKutta::add_mismatch(int number, Slot Seam::* place, double weight) {
  const Level& level = (*levels_)[number];
  double* mismatch = mismatches_[number].data();
  for (const Level::Edge& edge : level.edges) {
    for (const Work& tracer : work_) {
      for (Index i = edge.first; i < edge.end; ++i)
        *mismatch += weight * level.seams[i].outward * tracer.fluxes[level.seams[i].*place];
      ++mismatch;
    }
  }
}

void RungeKutta::finish_stage(const Turn& turn, const Stage& stage) {
  const Level& level = (*levels_)[turn.level];
  const View volume = volumes();
  std::span<double> changes = mismatches_[turn.level];
  for (const Level::Edge& edge : level.edges) {
    const std::span<double> own = changes.first(work_.size());
    for (double& change : own) change *= stage.weight_at(edge.slot) / volume(edge.slot, 0);
    if (turn.stage == 0) defer(edge, own);
    for (std::size_t i = 0; i < own.size(); ++i) work_[i].held(1).view(edge.slot, 0) += own[i];
    changes = changes.subspan(own.size());
  }
  for (Work& tracer : work_) {
    const View state = tracer.held(0).view, beside = tracer.held(1).view;
    // The state's old averages go beside it, for `set_lead`.
    for (const Level::Edge& edge : level.edges) tracer.lead.view(edge.slot, 0) = state(edge.slot, 0);
    copy_cells(level.selection, beside, state, threads_);
    for (const Level::Edge& edge : level.edges)
      beside(edge.slot, 0) = std::exchange(tracer.lead.view(edge.slot, 0), 0);
  }
  if (law.consistent && turn.stage == 2)
    copy_cells(level.selection, stage_capacities_[0].view, capacity_.view, threads_);
}

// A change from the mismatch puts the first stage's output at the wrong time. So as much of it as the bounds
// allow goes to uⁿ instead, which only the last stage reads, with half of the output's weight.
void RungeKutta::defer(const Level::Edge& edge, std::span<double> changes) {
  const double held = law.consistent ? capacity_at(edge.slot) * dt_factor_.view(edge.slot, 0) : 1;
  if (held <= 0) return;
  const auto share_of = [&](int tracer) {
    const View state = work_[tracer].held(0).view;
    const double start = state(edge.slot, 0), wanted = 2 * changes[tracer] / held;
    TracerRange range{start, start};
    for (const Slot slot : sides().across(edge.cell)) range.add(state(slot, 0));
    const double room = (wanted > 0 ? range.highest : range.lowest) - start;
    return std::abs(wanted) > std::abs(room) ? room / wanted : 1;
  };
  double common = 1;
  for (const int tracer : fractions) common = std::min(common, share_of(tracer));
  for (int tracer = 0; tracer < n_tracers(); ++tracer) {
    const double moved =
        changes[tracer] * (std::ranges::count(fractions, tracer) > 0 ? common : share_of(tracer));
    work_[tracer].held(2).view(edge.slot, 0) += 2 * moved / held;
    changes[tracer] -= moved;
  }
}

}  // namespace dglimit
