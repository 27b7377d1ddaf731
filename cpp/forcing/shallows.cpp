#include "forcing/shallows.hpp"

#include <cmath>
#include <limits>

namespace dglimit {
namespace {

constexpr double rounding = 4 * std::numeric_limits<double>::epsilon();
// Water is followed through a chain of at most this many cells in a step.
constexpr int longest_chain = 2000;
// Only water that circles through nearly dry cells needs more rounds than its chain is long.
constexpr int most_mixing_rounds = 100 * longest_chain;

}  // namespace

Shallows::Shallows(Stepper& stepper, Flow& flow)
    : stepper_(stepper),
      flow_(flow),
      closed_(stepper.layout().allocate(1)),
      shares_(stepper.layout().allocate(1)),
      values_(stepper.layout().allocate(1)) {}

void Shallows::reopen() {
  for (const Slot cell : cells_) closed_.view(stepper_.layout().slots[cell], 0) = 0;
  for (WellCell& cell : stepper_.well_cells) cell.is_closed = false;
  cells_.clear();
  members_.clear();
  flow_.close({});
  has_any_ = false;
}

void Shallows::close(Slot cell) {
  closed_.view(stepper_.layout().slots[cell], 0) = 1;
  cells_.push_back(cell);
}

bool Shallows::plan(const Step& step, double shallow, bool may_give_up) {
  constexpr int usual_rounds = 3;
  reopen();
  dregs_ = 1e-12 * shallow;
  if (wells_.empty()) wells_.resize(stepper_.layout().slots.size());
  for (WellCell& cell : stepper_.well_cells) wells_[cell.cell] = &cell;
  bool has_new = has_any_ = close_candidates(step, shallow);
  for (int round = 0; has_new; ++round) {
    if (may_give_up && round == usual_rounds) return false;
    list_members(step);
    find_shares(step.dt);
    has_new = close_neighbours(step);
  }
  return true;
}

// These two return whether any process has closed one.
bool Shallows::close_candidates(const Step& step, double shallow) {
  const std::vector<Slot>& slots = stepper_.layout().slots;
  std::vector<Slot> candidates;
  for (Slot cell = 0; cell < std::ssize(slots); ++cell) {
    const double capacity = stepper_.capacity_at(slots[cell]);
    if (capacity < shallow && !stepper_.is_land(slots[cell])) candidates.push_back(cell);
    if (capacity > 0 && capacity < dregs_) stepper_.change_capacity(slots[cell], 0);
  }
  std::vector<Crossing> crossings(stepper_.sides().most());
  for (const double t : flow_.is_steady() && !stepper_.has_wells() ? std::vector{step.middle} : step.times) {
    step.load(t);
    for (const Slot cell : candidates) {
      if (is_closed(slots[cell])) continue;
      const Pumping pumping = wells_[cell] != nullptr ? wells_[cell]->pumping() : Pumping{};
      const auto own = std::span(crossings).first(stepper_.sides().across(cell).size());
      stepper_.velocity_format().find_crossings(*stepper_.law.terms[0].velocity, cell, own);
      if (!pumping.flows() && std::ranges::all_of(own, [](Crossing side) { return side.gross == 0; }))
        continue;
      const double capacity = stepper_.capacity_at(slots[cell]);
      const StepLimits limits =
          capacity > 0 ? stepper_.cell_limits(cell, capacity, pumping) : StepLimits{0, 0};
      if (step.dt > std::min(limits.automatic, limits.undivided)) close(cell);
    }
  }
  return stepper_.halo().sum(static_cast<double>(cells_.size())) > 0;
}

bool Shallows::close_neighbours(const Step& step) {
  const std::size_t known = cells_.size();
  bool needs_sweeps = false;
  for (const double t : step.times) {
    step.load(t);
    for (const Member& member : members_) {
      if (is_closed(member.slot)) continue;
      const Pumping pumping = member.wells != nullptr ? member.wells->pumping() : Pumping{};
      const bool has_enough = member.leaving <= member.mass && member.kept > 0;
      const bool is_idle = member.mass == 0 && member.leaving == 0 && member.entering == 0;
      if (is_idle) continue;
      const StepLimits limits =
          has_enough
              ? stepper_.cell_limits(member.cell, member.kept / stepper_.volumes()(member.slot, 0), pumping)
              : StepLimits{0, 0};
      if (step.dt > limits.bounded) close(member.cell);
      needs_sweeps = needs_sweeps || step.dt > limits.undivided;
    }
  }
  const auto least = stepper_.halo().least<2>({cells_.size() > known ? 0.0 : 1.0, needs_sweeps ? 0.0 : 1.0});
  stepper_.must_count_sweeps = stepper_.must_count_sweeps || least[1] == 0;
  return least[0] == 0;
}

void Shallows::list_members(const Step& step) {
  const Sides& sides = stepper_.sides();
  stepper_.halo().fill({closed_.view});
  flow_.close({});
  for (WellCell& cell : stepper_.well_cells) cell.is_closed = false;
  step.load(step.middle);
  members_.clear();
  links_.clear();
  std::vector<Crossing> crossings(sides.most());
  std::vector<std::array<Slot, 2>> closed_sides;
  for (const Slot cell : sides.around(cells_, [&](Slot slot) { return is_closed(slot); })) {
    const Slot slot = stepper_.layout().slots[cell];
    Member member{cell,
                  slot,
                  is_closed(slot),
                  wells_[cell],
                  std::ssize(links_),
                  0,
                  {},
                  stepper_.capacity_at(slot) * stepper_.volumes()(slot, 0),
                  0};
    if (member.is_closed && member.wells != nullptr) {
      member.pumping = member.wells->pumping();
      member.wells->is_closed = true;
    }
    member.leaving = step.dt * member.pumping.withdrawn;
    stepper_.velocity_format().find_crossings(*stepper_.law.terms[0].velocity, cell, crossings);
    for (Slot side = 0; side < std::ssize(sides.across(cell)); ++side) {
      const Slot across = sides.across(cell)[side];
      if (!member.is_closed && !is_closed(across)) continue;
      links_.push_back({across, step.dt * crossings[side].outflow});
      member.leaving += std::max(links_.back().outflow, 0.0);
      closed_sides.push_back({cell, side});
    }
    member.end_link = std::ssize(links_);
    members_.push_back(member);
  }
  flow_.close(std::move(closed_sides));
}

// The shares grow from zero, so those of any round are safe.
void Shallows::find_shares(double dt) {
  const View shares = shares_.view;
  for (const Ghost& ghost : stepper_.layout().ghosts) shares(ghost.slot, 0) = 1;
  for (const Member& member : members_) shares(member.slot, 0) = member.is_closed ? 0 : 1;
  for (int round = 0;; ++round) {
    stepper_.halo().fill({shares});
    bool grows = false;
    const auto share_of = [](const Member& member) {
      return member.mass + member.entering < member.leaving ? (member.mass + member.entering) / member.leaving
                                                            : 1;
    };
    for (Member& member : members_) {
      member.entering = dt * member.pumping.injected;
      for (const Link& link : links_of(member))
        member.entering += std::max(-link.outflow, 0.0) * shares(link.across, 0);
      member.kept = member.mass + member.entering - (shares(member.slot, 0) * member.leaving);
      grows = grows || share_of(member) > shares(member.slot, 0);
    }
    if (round == longest_chain || stepper_.halo().sum(grows ? 1 : 0) == 0) return;
    for (const Member& member : members_) {
      if (member.is_closed) shares(member.slot, 0) = share_of(member);
    }
  }
}

// What flows in from beyond the boundary without data is the cell's own value.
double Shallows::value_across(const Member& member, const Link& link, int tracer) const {
  const Index ghost = stepper_.sides().ghost_in(link.across);
  if (ghost < 0) return values_.view(link.across, 0);
  const BoundaryData& data = stepper_.boundary(tracer);
  return data.given[ghost] != 0 ? data.states[ghost * state_width(stepper_.layout().dim)]
                                : stepper_.state(tracer)(member.slot, 0);
}

// The mass that its inflows bring, beyond what they would at its own value.
double Shallows::gain(const Member& member, int tracer, double dt) const {
  const double own = stepper_.state(tracer)(member.slot, 0);
  double total = 0;
  for (const Link& link : links_of(member)) {
    if (link.outflow < 0)
      total -= link.outflow * shares_.view(link.across, 0) * (value_across(member, link, tracer) - own);
  }
  for (const Well& well : closed_wells(member))
    total += dt * ((std::max(well.flow, 0.0) * (well.values[tracer] - own)) + well.loads[tracer]);
  return total;
}

void Shallows::mix(double dt, int tracer) {
  const View state = stepper_.state(tracer), values = values_.view;
  for (const Member& member : members_) values(member.slot, 0) = state(member.slot, 0);
  std::vector<double> next(members_.size());
  for (int round = 0; round < most_mixing_rounds; ++round) {
    stepper_.halo().fill({values});
    bool moves = false;
    for (std::size_t i = 0; i < members_.size(); ++i) {
      const Member& member = members_[i];
      const double own = state(member.slot, 0), water = member.mass + member.entering;
      next[i] = member.is_closed && water > 0 ? own + (gain(member, tracer, dt) / water) : own;
      moves = moves || std::abs(next[i] - values(member.slot, 0)) >
                           stepper_.negligible(tracer) + (rounding * std::abs(next[i]));
    }
    if (stepper_.halo().sum(moves ? 1 : 0) == 0) break;
    for (std::size_t i = 0; i < members_.size(); ++i) values(members_[i].slot, 0) = next[i];
  }

  std::vector<double>& outflows = stepper_.budget(tracer).outflows;
  for (std::size_t i = 0; i < members_.size(); ++i) {
    const Member& member = members_[i];
    const double carried = shares_.view(member.slot, 0) * values(member.slot, 0);
    for (const Link& link : links_of(member)) {
      const Index ghost = stepper_.sides().ghost_in(link.across);
      if (ghost >= 0)
        outflows[ghost] += link.outflow * (link.outflow > 0 ? carried : value_across(member, link, tracer));
    }
    for (const Well& well : closed_wells(member)) {
      if (member.mass + member.entering > 0)
        outflows[stepper_.outflow_of(well)] -=
            dt * ((well.flow * (well.flow > 0 ? well.values[tracer] : carried)) + well.loads[tracer]);
    }
    if (!member.is_closed && member.kept > 0) next[i] += gain(member, tracer, dt) / member.kept;
    state(member.slot, 0) = next[i];
    if (member.is_closed) stepper_.level(state, member.slot);
  }
  stepper_.forget_rest(tracer);
}

void Shallows::exchange(double dt) {
  for (int tracer = 0; tracer < stepper_.n_tracers(); ++tracer) mix(dt, tracer);
  for (const Member& member : members_) {
    const double capacity = member.kept / stepper_.volumes()(member.slot, 0);
    const bool runs_dry = member.is_closed && capacity < dregs_;
    stepper_.change_capacity(member.slot, runs_dry ? 0 : capacity);
  }
}

}  // namespace dglimit
