// The wells' flows, values and loads at any time.
#pragma once

#include "forcing/flow.hpp"

namespace dglimit {

// Its scalars are the numbers that change.
struct WellForm : Timed {};

class Wells {
 public:
  // `table` is [well][flow, each tracer's value, each tracer's load], and `changing` are places in it.
  Wells(Stepper& stepper, std::span<const Slot> cells, std::vector<double> table, std::vector<Slot> changing);

  void follow(Forcing<WellForm> forcing);
  // Works out ahead what may fail.
  const std::vector<double>& at(double t);
  void load(double t);
  std::vector<double> flows(double t);  // of all processes' wells
  bool loads_dry_cell() const;

  // Of this process's cells that hold any, with the flow that the stepper holds. Cells whose capacity is
  // below `shallow` do not count. `local`, if not empty, has each cell's step cut to its own.
  StepLimits limits(double shallow, std::span<double> local = {}) const;
  // The largest |div v| that the wells do not account for, from each cell's div v.
  double imbalance(std::vector<double> divergences) const;

 private:
  Stepper& stepper_;
  std::vector<double> table_;
  std::vector<Slot> changing_;
  Forcing<WellForm> forcing_;
  Recent<std::vector<double>> recent_;
};

}  // namespace dglimit
