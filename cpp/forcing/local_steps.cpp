// The Clock's choice of a step when the parts of a mesh take their own. Any length can be taken, on enough
// levels. So the length comes from what the last step found, and the levels from the flow at its middle.
#include <algorithm>
#include <cmath>

#include "forcing/clock.hpp"
#include "time/grouping.hpp"

namespace dglimit {
namespace {

// Divergence may change a capacity, or a tracer that also reacts, by this share in one step. It may take a
// value as far beyond the tables of a nonlinear flux, which grow only between steps.
constexpr double usual_swelling = 0.05, most_swelling = 0.5;
// The levels take data as it is at a step's middle, so it may change by only this share within the step.
constexpr double most_change = 0.1;
// Reactions act between steps, in which the water of a small cell is replaced many times. So they may change
// it by only this share of a tracer's range.
constexpr double usual_reaction = 0.05;
// While all cells take one step, levels are considered again after this many.
constexpr Index steps_between_looks = 128;
// In steps of the whole mesh: what starting a step on levels costs, and working out the flow's limits.
constexpr double start_cost = 0.2, limits_cost = 3.5;

// In widths of the tables, per unit of div v and of time.
double escape_rate(const Law& law, std::size_t term) {
  if (!law.nonlinear) return 0;
  const auto& rows = law.terms[term].table.g.rows;
  return std::max(std::abs(rows[1][0]), std::abs(rows.back()[0])) / law.data_range;
}

}  // namespace

void Clock::allow_local_steps() {
  if (stages_ == nullptr) throw std::invalid_argument("local steps need stages");
  stages_->levels();
  local_ = std::make_unique<LocalSteps>();
}

double Clock::local_overhead() const { return start_cost + (flow.is_formula() ? limits_cost : 0); }

double Clock::local_gain(double t) {
  std::vector<double> steps(stepper_.layout().slots.size());
  flow.local_steps(t, nullptr, steps);
  return Ladder(steps, {}, local_overhead(), stepper_.halo()).best(longest_step).gain;
}

// A flow that changes, or rests, says less of the steps to come than the cells' sizes do.
std::vector<Slot> Clock::group_cells() {
  std::vector<double> steps(stepper_.layout().slots.size());
  const double shortest = stepper_.halo().least<1>({own_limits(stepper_.t, steps).automatic})[0];
  if (!flow.is_steady() || std::isinf(shortest)) {
    const Measures& measures = stepper_.measures();
    const View capacity = stepper_.capacity_for_limits();
    for (Index cell = 0; cell < std::ssize(steps); ++cell) {
      steps[cell] = (capacity ? capacity(stepper_.layout().slots[cell], 0) : 1) * measures.volume(cell) /
                    measures.surface(cell);
    }
  }
  return groups_by_step(stepper_, steps);
}

void Clock::survey_levels(double t) {
  LocalSteps& local = *local_;
  const Layout& layout = stepper_.layout();
  if (flow.is_formula() || local.revision != flow.revision) {
    local.flow_steps.resize(layout.slots.size());
    flow.local_steps(t, nullptr, local.flow_steps);
    local.revision = flow.revision;
  }
  std::vector<double> steps = local.flow_steps;
  for (double& step : steps) step *= flow.capacity_scale;
  const double shallow = storage ? storage->shallow : 0;
  if (wells) {
    load_flow(t);
    wells->limits(shallow, steps);
  }

  double swelling = 0, shore_step = Watch::never;
  const Law& law = stepper_.law;
  double speed = flow.at(t).relative_divergence() > real_divergence ? escape_rate(law, 0) : 0;
  if (storage || (source && !law.advective && source->reacts(t)))
    speed = std::max(speed, law.nonlinear ? law.terms[0].table.max_speed : 1);
  if (speed > 0) {
    std::vector<double> divergences = flow.divergences(t);
    for (const WellCell& cell : stepper_.well_cells)
      divergences[cell.cell] -= cell.pumping().net() / cell.volume;
    for (std::size_t cell = 0; cell < steps.size(); ++cell) {
      const double capacity = stepper_.capacity_at(layout.slots[cell]);
      if (capacity < shallow) {
        shore_step = std::min(shore_step, steps[cell]);
      } else {
        swelling = std::max(swelling, speed * std::abs(divergences[cell]) / capacity);
      }
    }
    const auto least = stepper_.halo().least<2>({-swelling, shore_step});
    swelling = -least[0];
    shore_step = least[1];
  }
  for (std::size_t m = 0; m < flow.other_terms.size(); ++m)
    swelling +=
        escape_rate(law, 1 + m) * flow.other_terms[m]->fields.at(0)->divergence / stepper_.least_capacity();
  local.swelling = swelling;
  // Shallow cells are moved once in a step, so they must lie on its first level.
  local.cap = swelling > 0 ? std::min(shore_step, usual_swelling / swelling) : shore_step;
  local.reacting = source && source->reacts(t) ? longest_reacting_step(t, steps) : Watch::never;
  local.cap = std::min(local.cap, local.reacting);

  const double before = local.ladder.shortest();
  local.ladder = stages_->levels().set_steps(steps, local_overhead());
  const bool is_quickening = flow.is_formula() && stages_->takes_local_steps && local.next_look > 0 &&
                             local.ladder.shortest() < before;
  local.trend = is_quickening ? std::max(local.ladder.shortest() / before, 0.8) : 1;
  local.next_look = stepper_.steps + steps_between_looks;
}

double Clock::longest_reacting_step(double t, std::span<const double> steps) {
  LocalSteps& local = *local_;
  std::vector<TracerRange> ranges;
  bool is_stale = local.ranges.empty() || storage ||
                  std::ranges::any_of(source->form(t)->reactions, &Reaction::uses_time);
  for (int tracer = 0; tracer < stepper_.n_tracers(); ++tracer) {
    TracerRange& now = ranges.emplace_back(stepper_.range(tracer));
    now.add(stepper_.data_range(tracer));
    const TracerRange& known = is_stale ? now : local.ranges[tracer];
    const double moved = std::abs(now.lowest - known.lowest) + std::abs(now.highest - known.highest);
    is_stale = is_stale || moved > most_change * (known.highest - known.lowest);
  }
  if (is_stale) {
    local.reaction_times = source->reaction_times(t, ranges);
    local.ranges = ranges;
  }
  double longest = Watch::never;
  for (std::size_t cell = 0; cell < steps.size(); ++cell)
    longest = std::min(longest, std::max(steps[cell], usual_reaction * local.reaction_times[cell]));
  return stepper_.halo().least<1>({longest})[0];
}

double Clock::steady_enough_step(double dt) {
  const double common = common_step();
  if (dt <= common) return dt;
  const double from = piece_.clamped(stepper_.t), to = piece_.clamped(stepper_.t + dt);
  double change = 0;
  for (const Watch& watch : watches_) change = std::max(change, watch.change(from, to));
  if (const Flow::State& state = flow.at(from); state.form->are_records) {
    const double weight = state.scalars[0];
    change = std::max(change, std::abs(flow.at(to).scalars[0] - weight));
  }
  change = -stepper_.halo().least<1>({-change})[0];
  return change > most_change ? std::max(common, (to - from) * most_change / change) : dt;
}

// Zero if one step for all would do as well.
double Clock::local_step(double cap) {
  LocalSteps& local = *local_;
  if (stepper_.steps >= local.next_look || (!flow.is_formula() && local.revision != flow.revision))
    survey_levels(piece_.clamped(stepper_.t));
  const double factor = courant * local.trend * (flow.is_formula() || storage ? caution : 1) *
                        (storage ? 1 - usual_swelling : 1);
  return factor * local.ladder.best(std::min(cap, local.cap) / factor).top;
}

// Also decides whether the step is taken on levels.
double Clock::fit_to_levels(double dt, double given) {
  const double t = stepper_.t;
  if (given == 0) {
    const double common = common_step();
    const double longest = dt <= common ? 0 : local_step(dt);
    if (longest <= common) {
      stages_->takes_local_steps = false;
      return std::min(dt, common);
    }
    // A step that the data have cut short may fit the levels badly.
    if (t + dt < piece_.end && dt < local_step(longest_step)) dt = longest;
  } else if (!flow.is_formula() && dt <= limits_at(piece_.clamped(t)).bounded) {
    stages_->takes_local_steps = false;
    return dt;
  }
  stages_->takes_local_steps = true;
  for (;; dt /= 2) {
    cover_step(dt);
    const double middle = piece_.clamped(t + (dt / 2));
    survey_levels(middle);
    const double swelling = dt * local_->swelling;
    const bool is_gentle = swelling <= most_swelling &&
                           (given > 0 || dt <= 2 * std::min(longest_piling_step(middle), local_->reacting));
    if (is_gentle && stages_->levels().assign(dt / courant / (storage ? 1 - swelling : 1))) return dt;
    if (given > 0) throw Fault("too long for levels", t, dt);
  }
}

}  // namespace dglimit
