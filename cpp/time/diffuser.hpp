// Diffusion through a step of all else: the transport, sources and reactions.
//
// That step starts from a state that half a step of diffusion has led on, as the last step foretells it. Its
// change then drives the diffusion of the whole step, as a steady source would. This is second order, and
// unlike taking turns it stays so where a boundary holds the value.
#pragma once

#include <map>

#include "diffusion/flux_cuts.hpp"
#include "diffusion/legendre.hpp"
#include "time/stepper.hpp"

namespace dglimit {

class Diffuser {
 public:
  // Of the product of a step and the operator's largest eigenvalue.
  static constexpr double most_stiffness = 2e4;

  struct Tracer {
    int number = 0;
    std::shared_ptr<Conduction> conduction;
    double stiffness = 0, sharpness = 0;  // over all processes
    std::vector<std::uint8_t> held;       // by ghost

   private:
    friend Diffuser;
    std::vector<double> data, data_rise, mean_data;  // by ghost: at the step's start, over it, and in `mean`
    Field start;                                     // the averages then
    Field increment;  // Euler's. Before that, the averages that have been led on
    Field mean;       // over the last step
    std::array<Field, 2> scratch;
    Field moved, total;  // of sub-steps so far: the change, and its mean
    Potential w;
    double offset = 0;  // the spread of the changes by diffusion or by reactions, whichever is less
    Cuts cuts;
    bool may_be_out = false;  // of bounds, on any process, in this step
    TracerRange range;        // of `start` and the data
  };

  // What earlier steps say of the next.
  struct Pace {
    double resolving = 0;           // the step whose error in time has been about that in space
    double after_jump = unbounded;  // of a boundary's value
    bool has_looked = false;        // for one, since the data last jumped
  };

  Diffuser(Stepper& stepper, std::span<const int> numbers);

  std::vector<Tracer> tracers;
  View per_mass;
  View to_start, to_end;  // optional: the factors on `per_mass` at a step's ends
  Pace pace;

  double stiffness() const;
  double longest_step() const;
  // In the boundary data that the stepper holds.
  void look_for_jump();
  // So that a run does not depend on what came before a restart.
  void forget_last_step() { has_means_ = false; }

  // From the boundary data that the stepper holds. The start's come first.
  void note_data(bool at_start);
  void lead(double dt);
  // Around the second half of the step's reactions.
  void note_reactions(bool before);
  void finish(double dt);

  // In pseudo-time, a stage takes the place of the step. Only reactions need the lead, which they then see in
  // the stage's output.
  void lead_stage(const Stage& stage, std::span<const TracerFields> fields, bool for_reactions);
  void finish_stage(const Stage& stage, std::span<const TracerFields> fields);

 private:
  // A field's ghosts, as so much of each of their data.
  struct GhostValues {
    double data = 0, rise = 0, mean = 0;
  };

  const Potential& prepared(Tracer& tracer, View values, GhostValues ghosts);
  void set_ghosts(const Tracer& tracer, View values, GhostValues ghosts) const;
  TracerRange add_up(Tracer& tracer, View out, Weighted a, Weighted b = {}, Weighted c = {}) const;
  void set_range(Tracer& tracer, TracerRange own) const;
  void find_increment(Tracer& tracer, double dt, View state, View led);
  TracerRange find_change(Tracer& tracer, double dt, double share);
  void find_means(double dt, bool ages);
  double sharpness() const;
  double unresolved_in(const Tracer& tracer, double spread, double dt) const;
  double size_of(const Tracer& tracer) const;
  void add_sub_step(Tracer& tracer, double dt, double share, double done);
  void apply_means(double length, std::span<const View> states, View ratio, bool starts_step);
  void start_from(Tracer& tracer, View state);
  void keep_mean(Tracer& tracer);
  void forget_cuts(Tracer& tracer) const;
  void apply_changes(double dt, std::span<const View> states);
  Diffused applied(Tracer& tracer, const Application& application);
  void limit(std::span<const Diffused> diffused, View ratio);
  std::vector<View> states(std::span<const TracerFields> fields = {}) const;

  Stepper& stepper_;
  std::map<int, LegendreStep> steps_;  // by their number of stages
  bool has_means_ = false;
  double led_ = 0;  // the part of the step by which the state has been led on
};

}  // namespace dglimit
