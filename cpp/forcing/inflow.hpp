// Boundary values that change in time.
#pragma once

#include "forcing/forcing.hpp"
#include "time/stepper.hpp"

namespace dglimit {

struct InflowForm : Timed {
  Formula values;  // [face][point]
};

// The ghosts' states, [face][width], from values at [face][point]. `fit` is [face][width][point].
void fit_states(std::span<const double> fit, std::span<const double> values, int points,
                std::span<double> states);

// One function, on some of a tracer's boundary faces.
class Inflow {
 public:
  struct Values {
    std::vector<double> at_points, states;
    TracerRange range;
  };

  Inflow(Stepper& stepper, int tracer, std::vector<Slot> ghosts, std::vector<double> fit)
      : stepper_(&stepper), tracer_(tracer), ghosts_(std::move(ghosts)), fit_(std::move(fit)) {}

  void follow(Forcing<InflowForm> forcing);
  const Values& at(double t);
  void load(double t);

 private:
  Stepper* stepper_;
  int tracer_;
  std::vector<Slot> ghosts_;
  std::vector<double> fit_;
  Forcing<InflowForm> forcing_;
  Recent<Values> recent_;
};

}  // namespace dglimit
