#include "time/diffuser.hpp"

#include <cmath>
#include <utility>

namespace dglimit {
namespace {

// A step's error in time is about its error in space if the share of the range by which the averages change,
// times the step's stiffness, is this. A front then spreads by about a cell.
constexpr double resolved = 4;
constexpr double least_stiffness = 2;  // that any step may have, but for the following
// Where a boundary's value jumps, its flux falls as 1/√t. Steps then start this stiff for each axis, and grow
// by twice as much, so that the front spreads by half a cell in each. Later they grow by a share.
constexpr double first_stiffness = 0.25, least_growth = 1.005;
constexpr double least_jump = 0.1;  // of the range
constexpr double offset_weight =
    8;                          // the error of reactions that offset diffusion adds up, as in a front's place
constexpr double leeway = 1.5;  // a step this much longer than the last one advised is still tried whole
constexpr double most_unresolved = 4;  // beyond this many times `resolved`, it is taken in sub-steps

}  // namespace

Diffuser::Diffuser(Stepper& stepper, std::span<const int> numbers)
    : tracers(numbers.size()), stepper_(stepper) {
  const Layout& layout = stepper.layout();
  stepper.may_rest = false;
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    Tracer& tracer = tracers[i];
    tracer.number = numbers[i];
    tracer.held.resize(layout.ghosts.size());
    for (auto* data : {&tracer.data, &tracer.data_rise, &tracer.mean_data})
      data->resize(layout.ghosts.size());
    for (Field* field : {&tracer.start, &tracer.increment, &tracer.mean}) *field = layout.allocate(1);
    for (Field& field : tracer.scratch) field = layout.allocate(1);
  }
}

double Diffuser::stiffness() const {
  return std::ranges::max_element(tracers, {}, &Tracer::stiffness)->stiffness;
}

double Diffuser::sharpness() const {
  return std::ranges::max_element(tracers, {}, &Tracer::sharpness)->sharpness;
}

double Diffuser::longest_step() const {
  return std::min({std::max(pace.resolving, least_stiffness / sharpness()), pace.after_jump,
                   most_stiffness / stiffness()});
}

void Diffuser::look_for_jump() {
  if (std::exchange(pace.has_looked, true)) return;
  note_data(true);
  for (Tracer& tracer : tracers) {
    const View state = stepper_.state(tracer.number);
    start_from(tracer, state);
    double jump = 0;
    for (std::size_t g = 0; g < tracer.held.size(); ++g)
      jump = std::max(
          jump, tracer.held[g] * std::abs(tracer.data[g] - state(stepper_.layout().ghosts[g].inner, 0)));
    if (-stepper_.halo().least<1>({-jump})[0] > least_jump * size_of(tracer))
      pace.after_jump = std::min(first_stiffness * stepper_.layout().dim / sharpness(), unbounded);
  }
}

// What has all but died away need not be followed.
double Diffuser::size_of(const Tracer& tracer) const {
  return std::max({tracer.range.highest - tracer.range.lowest, 1e6 * stepper_.negligible(tracer.number),
                   1e-9 * std::abs(tracer.range.highest)});
}

std::vector<View> Diffuser::states(std::span<const TracerFields> fields) const {
  std::vector<View> found;
  found.reserve(tracers.size());
  for (const Tracer& tracer : tracers)
    found.push_back(fields.empty() ? stepper_.state(tracer.number) : fields[tracer.number].out);
  return found;
}

// For a step whose changes have this spread. It is about the error in time over that in space.
double Diffuser::unresolved_in(const Tracer& tracer, double spread, double dt) const {
  return spread > 0 ? spread / std::max(size_of(tracer), spread / 2) * dt * tracer.sharpness / resolved : 0;
}

// Where the two offset each other, the solution may hardly change, and yet a long step would be wrong.
void Diffuser::note_reactions(bool before) {
  for (Tracer& tracer : tracers) {
    const View state = stepper_.state(tracer.number), kept = tracer.scratch[0].view,
               spare = tracer.scratch[1].view;
    if (before) {
      add_up(tracer, kept, {kept, 0}, {state, 1});
      continue;
    }
    const auto spread = [&](View from, View to) {
      const TracerRange change = stepper_.over_all_processes(add_up(tracer, spare, {from, -2}, {to, 2}));
      return std::max(change.highest, 0.0) - std::min(change.lowest, 0.0);
    };
    tracer.offset = std::min(spread(kept, state), spread(tracer.start.view, tracer.increment.view));
  }
}

void Diffuser::note_data(bool at_start) {
  const Index width = state_width(stepper_.layout().dim);
  for (Tracer& tracer : tracers) {
    const std::vector<double>& given = stepper_.boundary(tracer.number).states;
    for (Index g = 0; g < std::ssize(tracer.data); ++g) {
      if (at_start) tracer.data[g] = given[g * width];
      tracer.data_rise[g] = given[g * width] - tracer.data[g];
    }
  }
}

void Diffuser::set_ghosts(const Tracer& tracer, View values, GhostValues ghosts) const {
  const std::vector<Ghost>& all = stepper_.layout().ghosts;
  for (std::size_t g = 0; g < all.size(); ++g) {
    values(all[g].slot, 0) = (ghosts.data * tracer.data[g]) + (ghosts.rise * tracer.data_rise[g]) +
                             (ghosts.mean * tracer.mean_data[g]);
  }
}

const Potential& Diffuser::prepared(Tracer& tracer, View values, GhostValues ghosts) {
  set_ghosts(tracer, values, ghosts);
  tracer.w.values = values;
  tracer.conduction->prepare(tracer.w, stepper_.halo());
  return tracer.w;
}

// `a` must not be a state.
TracerRange Diffuser::add_up(Tracer& tracer, View out, Weighted a, Weighted b, Weighted c) const {
  tracer.w.values = a.values;
  return tracer.conduction->combine(tracer.w, {0, a.weight, b, c, out});
}

void Diffuser::set_range(Tracer& tracer, TracerRange own) const {
  for (std::size_t g = 0; g < tracer.held.size(); ++g) {
    if (tracer.held[g] == 0) continue;
    own.add(tracer.data[g]);
    own.add(tracer.data[g] + tracer.data_rise[g]);
  }
  tracer.range = stepper_.over_all_processes(own);
}

void Diffuser::find_increment(Tracer& tracer, double dt, View state, View led) {
  tracer.conduction->combine(prepared(tracer, tracer.start.view, {.data = 1}),
                             {dt, 0, {state, 1}, {led, -1}, tracer.increment.view});
}

// Finds φ(z) r for a `share` of the step by Clenshaw's recurrence, in which a ghost is a cell that L does not
// change. Leaves it in the first scratch field; for a whole step, with the start added.
TracerRange Diffuser::find_change(Tracer& tracer, double dt, double share) {
  const int stages = LegendreStep::stages_for(share * dt * tracer.stiffness);
  const LegendreStep& step = steps_.try_emplace(stages, stages).first->second;
  const View increment = tracer.increment.view;
  struct Partial {
    Weighted field;
    double in_ghosts = 0;  // of the field's values
  };
  Partial last{{increment, share * step.coefficients.back()}, 1}, before_last;
  const View base = share == 1 ? tracer.start.view : View{};
  tracer.w.values = increment;
  if (stages == 2)
    return tracer.conduction->combine(tracer.w, {0, last.field.weight, {}, {}, tracer.scratch[0].view, base});
  TracerRange range;
  for (int k = stages - 3; k >= 0; --k) {
    const double factor = (k == 0 ? 1 : 2) * last.field.weight, added = share * step.coefficients[k];
    const View out = tracer.scratch.at(k % 2).view;
    range = tracer.conduction->combine(prepared(tracer, last.field.values, {.rise = last.in_ghosts}),
                                       {factor * step.scale * share * dt,
                                        factor,
                                        {before_last.field.values, -before_last.field.weight},
                                        {increment, added},
                                        out,
                                        k == 0 ? base : View{}});
    const double in_ghosts =
        (factor * last.in_ghosts) - (before_last.field.weight * before_last.in_ghosts) + added;
    before_last = std::exchange(last, {{out, 1}, in_ghosts});
  }
  return range;
}

void Diffuser::add_sub_step(Tracer& tracer, double dt, double share, double done) {
  if (!tracer.moved.view) {
    tracer.moved = stepper_.layout().allocate(1);
    tracer.total = stepper_.layout().allocate(1);
  }
  const View change = tracer.scratch[0].view, step = tracer.scratch[1].view,
             increment = tracer.increment.view;
  const View moved = tracer.moved.view, total = tracer.total.view;
  const double earlier = done > 0 ? 1 : 0;
  add_up(tracer, total, {change, share}, {moved, earlier * share}, {total, earlier});
  tracer.conduction->combine(prepared(tracer, change, {.rise = share / 2}),
                             {share * dt, 0, {increment, share}, {}, step});
  add_up(tracer, moved, {step, 1}, {moved, earlier});
  tracer.conduction->combine(prepared(tracer, step, {.rise = share}), {dt, 0, {increment, 1}, {}, increment});
}

// Leaves each tracer's mean over the step in its first scratch field. All take the same sub-steps,
// which keeps the sum of fractions.
void Diffuser::find_means(double dt, bool ages) {
  const auto later = [&](double step, double length) {
    const double growth =
        std::max(2 * first_stiffness * stepper_.layout().dim / sharpness(), (least_growth - 1) * step);
    return std::min(step + (growth * std::min(length / step, 1.0)), unbounded);
  };
  for (double done = 0; done < 1;) {
    const double share = std::min(1 - done, leeway * longest_step() / dt);
    double unresolved = 0;
    for (Tracer& tracer : tracers) {
      const TracerRange change = stepper_.over_all_processes(find_change(tracer, dt, share));
      unresolved =
          std::max(unresolved, unresolved_in(tracer, 2 * (change.highest - change.lowest), share * dt));
    }
    pace.resolving = std::min({2 * std::max(pace.resolving, least_stiffness / sharpness()),
                               share * dt / std::sqrt(unresolved), unbounded});
    if (unresolved > most_unresolved) continue;
    if (ages) pace.after_jump = later(pace.after_jump, share * dt);
    if (share == 1) return;
    for (Tracer& tracer : tracers) add_sub_step(tracer, dt, share, done);
    done = share == 1 - done ? 1 : done + share;
  }
  for (Tracer& tracer : tracers)
    add_up(tracer, tracer.scratch[0].view, {tracer.start.view, 1}, {tracer.total.view, 1});
}

// With the potential that was prepared last.
Diffused Diffuser::applied(Tracer& tracer, const Application& application) {
  const Ranges ranges = tracer.conduction->apply(tracer.w, application);
  std::vector<double>& outflows = stepper_.budget(tracer.number).outflows;
  std::vector<double> by_side(stepper_.sides().most());
  for (std::size_t g = 0; g < tracer.held.size(); ++g) {
    if (tracer.held[g] == 0) continue;
    const auto [cell, side] = stepper_.sides().side_of_ghost(static_cast<Index>(g));
    tracer.conduction->find_outflows(tracer.w, cell, by_side);
    outflows[g] += application.length * by_side[side];
  }
  if (application.before.data == tracer.start.view.data) set_range(tracer, ranges.before);
  const auto least = stepper_.halo().least<4>(
      {ranges.before.lowest, -ranges.before.highest, ranges.after.lowest, -ranges.after.highest});
  Diffused diffused{tracer.conduction.get(),
                    &tracer.w,
                    application.length,
                    application.state,
                    tracer.range,
                    stepper_.negligible(tracer.number),
                    &tracer.cuts,
                    outflows};
  diffused.bounds.add({least[0], -least[1]});
  // So that the round-off that is tolerated cannot add up from step to step.
  const TracerRange data = stepper_.data_range(tracer.number);
  const double slack = 1e-13 * std::max(-diffused.bounds.lowest, diffused.bounds.highest);
  if (diffused.bounds.lowest > data.lowest - slack)
    diffused.bounds.lowest = std::max(diffused.bounds.lowest, data.lowest);
  if (diffused.bounds.highest < data.highest + slack)
    diffused.bounds.highest = std::min(diffused.bounds.highest, data.highest);
  tracer.may_be_out =
      tracer.may_be_out || least[2] < diffused.tolerated().lowest || -least[3] > diffused.tolerated().highest;
  return diffused;
}

void Diffuser::forget_cuts(Tracer& tracer) const {
  FluxCutter::forget(tracer.cuts, stepper_.sides());
  tracer.may_be_out = false;
}

void Diffuser::limit(std::span<const Diffused> diffused, View ratio) {
  FluxCutter cutter(stepper_.layout(), stepper_.sides(), stepper_.halo(), per_mass, ratio);
  std::vector<Diffused> fractions;
  bool fraction_is_out = false;
  for (std::size_t i = 0; i < tracers.size(); ++i) {
    cutter.reverse(diffused[i]);
    if (std::ranges::count(stepper_.fractions, tracers[i].number) > 0) {
      fractions.push_back(diffused[i]);
      fraction_is_out = fraction_is_out || tracers[i].may_be_out;
    } else if (tracers[i].may_be_out) {
      cutter.limit({&diffused[i], 1});
    }
  }
  if (fraction_is_out) cutter.limit(fractions);
}

// Leaves the result in `increment`, and in a step the averages before in `start`, or else in scratch.
void Diffuser::apply_means(double length, std::span<const View> states, View ratio, bool starts_step) {
  std::vector<Diffused> diffused;
  for (std::size_t i = 0; i < tracers.size(); ++i) {
    Tracer& tracer = tracers[i];
    forget_cuts(tracer);
    prepared(tracer, tracer.mean.view, {.mean = 1});
    const View before = (starts_step ? tracer.start : tracer.scratch[0]).view;
    diffused.push_back(applied(tracer, {length, ratio, states[i], before, tracer.increment.view}));
  }
  limit(diffused, ratio);
  for (std::size_t i = 0; i < tracers.size(); ++i) {
    for (const Slot cell : tracers[i].cuts.cells) {
      const Slot slot = stepper_.layout().slots[cell];
      tracers[i].increment.view(slot, 0) = states[i](slot, 0);
    }
  }
}

// The flux of the step's mean, less that of the lead.
void Diffuser::apply_changes(double dt, std::span<const View> states) {
  std::vector<Diffused> diffused;
  for (std::size_t i = 0; i < tracers.size(); ++i) {
    Tracer& tracer = tracers[i];
    add_up(tracer, tracer.mean.view, {tracer.scratch[0].view, 1}, {tracer.mean.view, -led_});
    prepared(tracer, tracer.mean.view, {.data = 1, .rise = 0.5, .mean = -led_});
    diffused.push_back(applied(tracer, {dt, to_end, states[i], {}, {}}));
  }
  limit(diffused, to_end);
  for (std::size_t i = 0; i < tracers.size(); ++i) {
    Tracer& tracer = tracers[i];
    keep_mean(tracer);
    if (!stepper_.moves_slopes()) continue;
    set_ghosts(tracer, tracer.w.values = states[i].component(0), {.data = 1, .rise = 1});
    tracer.conduction->relax_slopes(tracer.w, states[i], dt, stepper_.halo());
  }
}

// Which the first scratch field holds.
void Diffuser::keep_mean(Tracer& tracer) {
  std::swap(tracer.scratch[0], tracer.mean);
  for (std::size_t g = 0; g < tracer.data.size(); ++g)
    tracer.mean_data[g] = tracer.data[g] + (tracer.data_rise[g] / 2);
  has_means_ = true;
}

void Diffuser::lead(double dt) {
  const std::vector<View> present = states();
  if (!has_means_) {  // then diffusion alone foretells it
    for (std::size_t i = 0; i < tracers.size(); ++i) {
      start_from(tracers[i], present[i]);
      find_increment(tracers[i], dt, {}, {});
    }
    find_means(dt, false);
    for (Tracer& tracer : tracers) keep_mean(tracer);
  }
  led_ = 0.5;
  apply_means(led_ * dt, present, to_start, true);
}

void Diffuser::finish(double dt) {
  const std::vector<View> present = states();
  for (std::size_t i = 0; i < tracers.size(); ++i)
    find_increment(tracers[i], dt, present[i], tracers[i].increment.view);
  find_means(dt, true);
  for (Tracer& tracer : tracers) {
    const double unresolved = offset_weight * unresolved_in(tracer, std::exchange(tracer.offset, 0), dt);
    pace.resolving = std::min(pace.resolving, dt / std::sqrt(unresolved));
  }
  apply_changes(dt, present);
}

void Diffuser::start_from(Tracer& tracer, View state) {
  set_range(tracer, add_up(tracer, tracer.start.view, {tracer.mean.view, 0}, {state, 1}));
}

void Diffuser::lead_stage(const Stage& stage, std::span<const TracerFields> fields, bool for_reactions) {
  led_ = for_reactions && has_means_ ? 1 : 0;
  for (Tracer& tracer : tracers) {
    // What earlier stages have let out goes the way of their output.
    for (double& outflow : stepper_.budget(tracer.number).outflows) outflow *= 1 - stage.keep;
    start_from(tracer, fields[tracer.number].in);
    forget_cuts(tracer);
  }
  if (led_ == 0) return;
  apply_means((1 - stage.keep) * stage.dt, states(fields), {}, false);
  for (Tracer& tracer : tracers) {
    const View led = tracer.increment.view;
    add_up(tracer, led, {led, 1}, {tracer.scratch[0].view, -1}, {tracer.start.view, 1});
  }
}

void Diffuser::finish_stage(const Stage& stage, std::span<const TracerFields> fields) {
  const double length = (1 - stage.keep) * stage.dt;
  for (Tracer& tracer : tracers) {
    find_increment(tracer, length, fields[tracer.number].out,
                   (led_ == 0 ? tracer.start : tracer.increment).view);
    find_change(tracer, length, 1);
  }
  apply_changes(length, states(fields));
}

}  // namespace dglimit
