// The steps that a changing capacity allows. The flow's limits are worked out for the capacity of some
// earlier time, and scaled by the least ratio of any cell's to that.
#pragma once

#include "forcing/flow.hpp"

namespace dglimit {

class Storage {
 public:
  Storage(Stepper& stepper, Flow& flow);

  // A cell with less counts as having this much or more, so that it cannot set the step. It never falls.
  double shallow = 0;
  bool has_shallows = false;  // on any process

  // Before each step.
  void review();
  // Makes the limits exact.
  void refresh();

 private:
  Stepper& stepper_;
  Flow& flow_;
  Field inverse_;     // of the capacity that the limits are for; zero where no cell counts
  double waste_ = 0;  // at most this many steps have been lost to the scaling
};

}  // namespace dglimit
