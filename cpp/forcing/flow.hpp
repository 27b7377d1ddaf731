// The velocity at any time, and the steps that it allows.
#pragma once

#include <optional>

#include "forcing/forcing.hpp"
#include "forcing/sampling.hpp"
#include "time/stepper.hpp"
#include "time/time_step.hpp"

namespace dglimit {

// The divergence and turnover of its fields are those of all processes.
struct FlowForm : Timed {
  std::vector<std::shared_ptr<Velocity>> fields;  // weighted by the scalars; without a clockwork, just one
  bool are_records = false;                       // two fields, with weights that lie in [0, 1]
  std::shared_ptr<Velocity> open;                 // optional: the field by which to choose the step
  std::shared_ptr<const Sampling> sampling;       // in place of the fields
};

// Of divergence, as a fraction of the flow through a cell:
inline constexpr double steady_divergence = 1e-14;      // below this, a constant state is steady;
inline constexpr double noticeable_divergence = 1e-10;  // above this, the bounds are void;
inline constexpr double real_divergence = 1e-6;         // above this, it is more than an error of quadrature.

class Flow {
 public:
  // Over all processes. The limits may be a little too short, unless they are `exact`.
  struct State {
    std::shared_ptr<const FlowForm> form;
    std::vector<double> scalars;
    std::shared_ptr<Velocity> sampled;
    StepLimits limits{};
    bool exact = true;
    double divergence = 0, turnover = 0;

    double relative_divergence() const { return turnover > 0 ? divergence / turnover : 0; }
  };

  explicit Flow(Stepper& stepper);

  // Only the first term's velocity can vary.
  std::vector<std::shared_ptr<FlowForm>> other_terms;
  bool limits_are_used = false;  // for its caller; cleared when they may have changed
  double worst_divergence = 0;   // that has been noticeable in a stage

  bool notes_divergence = true;  // unless wells may account for it
  double capacity_scale = 1;     // a factor on the steps of a State
  Index revision = 0;            // counts the calls of `follow`

  void follow(Forcing<FlowForm> forcing);
  // After the wave speeds or the capacity may have changed. If neither has, those of stored fields still
  // hold.
  void forget_limits(bool has_changed = true);
  // Whether it changes in a way that the limits at a step's start do not foresee.
  bool is_formula() const;
  bool is_steady() const;

  State& at(double t);
  StepLimits limits(double t);
  void make_limits_exact(double t);
  void release_before(double t) { recent_.release_before(t); }
  void load(double t);
  // From now on, `load` stops the flow through these sides. Each is a cell, and the side's number in it.
  void close(std::vector<std::array<Slot, 2>> sides);

  // By this process's cells, with the stepper's own integrator unless one is given. Returns their limits.
  StepLimits local_steps(double t, const Integrator* integrator, std::span<double> steps);
  std::vector<double> divergences(double t);

 private:
  // A velocity whose limits are exact. Those of others are bounded by how far they lie from it.
  struct Reference {
    std::shared_ptr<const FlowForm> form;
    std::vector<double> values;  // its weights, or its face velocities
    StepLimits limits{};
  };

  void find_expansion(Velocity& velocity) const;
  std::shared_ptr<Velocity> closed(const std::shared_ptr<Velocity>& open, double t);
  void find_blend(State& state);
  void find_sampled(State& state, double t);
  void add_cell_means(State& state);
  bool bound_limits(State& state, double scale, const StepLimits& drift) const;
  const std::shared_ptr<Velocity>& velocity_of(const State& state);
  StepLimits own_limits(const std::shared_ptr<Velocity>& velocity, const Integrator* integrator,
                        std::span<double> steps);
  StepLimits limits_of(const std::shared_ptr<Velocity>& velocity);
  StepLimits kept_limits(const std::shared_ptr<Velocity>& field);
  void share_divergence(State& state, const Velocity& velocity) const;

  Stepper& stepper_;
  const VelocityFormat* format_;
  Forcing<FlowForm> forcing_;
  Recent<State> recent_;
  Reference reference_;
  std::vector<std::pair<std::weak_ptr<Velocity>, StepLimits>> kept_limits_;

  std::shared_ptr<Velocity> blended_;
  Reference blend_held_;  // what `blended_` holds

  std::vector<std::array<Slot, 2>> closed_sides_;
  std::shared_ptr<Velocity> closed_;
  std::optional<double> closed_time_;  // of what that holds

  std::vector<double> samples_, face_velocities_;
  std::shared_ptr<Velocity> unit_speed_;
  std::pair<std::shared_ptr<const FlowForm>, std::vector<Formula>> cell_means_;
};

}  // namespace dglimit
