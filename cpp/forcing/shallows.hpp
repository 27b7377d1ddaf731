// Cells that run dry or wet again. One that holds too little for the step is taken out of it: its faces and
// wells are closed to the stepper, and their water is moved here beforehand, by the implicit upwind method.
// That keeps mass and bounds at any Courant number. A cell gives no more than it holds and receives.
#pragma once

#include "forcing/flow.hpp"

namespace dglimit {

class Shallows {
 public:
  // A step's times: those of its stages, and its middle. `load` gives the stepper the flow and the wells.
  struct Step {
    double dt, middle;
    std::vector<double> times;
    std::function<void(double t)> load;
  };

  Shallows(Stepper& stepper, Flow& flow);

  // Chooses the cells, starting with those whose capacity is below `shallow`, and closes them. Closing can
  // leave a neighbour with too little in turn. If that spreads and it `may_give_up`, it returns false.
  bool plan(const Step& step, double shallow, bool may_give_up);
  // The stepper must hold the wells and the boundary data of the step's middle.
  void exchange(double dt);
  void reopen();
  bool any() const { return has_any_; }

 private:
  // A closed cell, or a neighbour of one.
  struct Member {
    Slot cell, slot;
    bool is_closed;
    WellCell* wells;  // optional
    Index first_link, end_link;
    Pumping pumping;                               // of a closed cell
    double mass, leaving, entering = 0, kept = 0;  // volumes: at first, wanted out, really in, and in the end
  };
  struct Link {
    Slot across;
    double outflow;  // a volume, as the flow has it
  };

  void close(Slot cell);
  bool is_closed(Slot slot) const { return closed_.view(slot, 0) != 0; }
  bool close_candidates(const Step& step, double shallow);
  void list_members(const Step& step);
  void find_shares(double dt);
  bool close_neighbours(const Step& step);
  double gain(const Member& member, int tracer, double dt) const;
  double value_across(const Member& member, const Link& link, int tracer) const;
  void mix(double dt, int tracer);
  std::span<const Link> links_of(const Member& member) const {
    return std::span(links_).subspan(member.first_link, member.end_link - member.first_link);
  }
  static std::span<const Well> closed_wells(const Member& member) {
    return member.is_closed && member.wells != nullptr ? member.wells->wells : std::span<const Well>{};
  }

  Stepper& stepper_;
  Flow& flow_;
  Field closed_;                  // one or zero
  Field shares_;                  // of a cell's outflow, that really leaves
  Field values_;                  // that it carries
  std::vector<WellCell*> wells_;  // by cell, if there are any
  std::vector<Slot> cells_;       // that are closed
  std::vector<Member> members_;
  std::vector<Link> links_;
  double dregs_ = 0;      // a capacity that is only the round-off of one that has run dry
  bool has_any_ = false;  // on any process
};

}  // namespace dglimit
