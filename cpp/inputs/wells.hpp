// Wells at one time, by the cell that holds them.
#pragma once

#include <algorithm>
#include <vector>

#include "base/field.hpp"

namespace dglimit {

struct Well {
  Index number = 0;  // among those of all processes
  double flow = 0;
  std::vector<double> values, loads;  // by tracer
};

// In volume per time. Neither is negative.
struct Pumping {
  double injected = 0, withdrawn = 0;

  double net() const { return injected - withdrawn; }
  bool flows() const { return injected + withdrawn > 0; }
};

struct WellCell {
  Index cell = 0;
  Slot slot = 0;
  double volume = 0;
  std::vector<Well> wells;
  bool is_closed = false;  // to the stepper, since the cell is too shallow for this step

  Pumping pumping() const {
    Pumping total;
    for (const Well& well : wells) {
      total.injected += is_closed ? 0 : std::max(well.flow, 0.0);
      total.withdrawn += is_closed ? 0 : std::max(-well.flow, 0.0);
    }
    return total;
  }
};

}  // namespace dglimit
