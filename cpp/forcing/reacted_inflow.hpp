// During the transport of a split step, the cells have reacted up to its middle. So must the boundary data
// have, or the cells that it enters would be only first order. It is moved along its rates to that time.
#pragma once

#include "forcing/source.hpp"

namespace dglimit {

class ReactedInflow {
 public:
  // From the boundary data that the stepper holds, for a step of `dt` whose middle is at `t`.
  void find_rates(Stepper& stepper, Source& source, double t, double dt);
  // By `lead` of time. It must be undone before new data is loaded.
  void shift(Stepper& stepper, double lead);
  void undo(Stepper& stepper);

 private:
  // The tracers of one reaction at one ghost. They move together, which keeps their sums.
  struct Change {
    int tracer;
    Index ghost;
    double rate, unshifted;
  };

  void add_changes(Stepper& stepper, Source& source, const Reaction& reaction, double t, double dt);

  std::vector<Index> first_places_;  // by ghost: in a row, that of its inner cell's first point
  std::vector<Change> changes_;
  std::vector<std::size_t> ends_;  // of those that move together
  bool is_shifted_ = false;
};

}  // namespace dglimit
