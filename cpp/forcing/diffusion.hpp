// The tracers' diffusivities at any time, and the operators that they make with the flow and the capacity.
#pragma once

#include "forcing/flow.hpp"
#include "time/diffuser.hpp"

namespace dglimit {

struct DiffusivityForm : Timed {
  std::vector<Formula> entries;  // of the lower triangle, by cell
};

// Each array has one row for all cells, or one for each.
struct Diffusivity {
  std::vector<double> tensors;         // [cell][lower triangle]
  std::vector<double> dispersivities;  // optional: [cell][longitudinal, transverse]
  Forcing<DiffusivityForm> forcing;    // optional: sets the tensors

  bool changes() const { return forcing.form || forcing.read; }
};

// The first row of `tensors` that has a negative eigenvalue, or -1.
Index first_indefinite(std::span<const double> tensors, int dim);

class Diffusion {
 public:
  // `kinds` has the number of each diffusing tracer's diffusivity. `noise` has a value near ±1 for each cell,
  // which is the same on any processes.
  Diffusion(Stepper& stepper, Flow& flow, std::span<const int> numbers, std::vector<int> kinds,
            std::vector<Diffusivity> given, std::span<const double> noise);

  Diffuser diffuser;
  std::vector<Diffusivity> diffusivities;
  double least_dispersing = 0;  // of the capacity

  // For a step of `dt` whose middle is at `t`. The stepper must hold the flow, the wells and the boundary
  // data of that time.
  void update(double t, double dt, bool data_changes);
  // After the step, if the capacity changes.
  void note_capacity();
  // Shortens the cells' steps in pseudo-time to suit. The operators then take those of the stages.
  void fit_local_steps(double most_stiffness, std::span<double> steps);
  void use_local_steps(View dt_factor);

 private:
  bool update_held();
  bool flow_leaves(int tracer, Index ghost, std::span<Crossing> crossings) const;
  void evaluate(Diffusivity& diffusivity, double t) const;
  void set_masses(double dt);
  bool set_tensors(const Diffusivity& diffusivity, const Conduction& conduction, View tensors) const;
  void build(double dt);

  Stepper& stepper_;
  Flow& flow_;
  std::vector<int> kinds_;
  std::vector<Field> tensors_;  // by diffusivity
  Field noise_, capacity_, per_mass_, to_start_, to_end_;
  Index flow_revision_ = -1;
  bool has_local_steps_ = false;
};

}  // namespace dglimit
