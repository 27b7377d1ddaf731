// Boundary data, as the sweeps of a step must see it. In the middle of a step the cells have moved along some
// axes and not along others, and have had half of their source. What enters must match, or it would be first
// order.
#pragma once

#include <span>

#include "split/sweep.hpp"

namespace dglimit {

// The data at the step's two Gauss points, as BoundaryData's states.
struct StepData {
  std::span<const std::uint8_t> given;
  std::span<const double> early, late;
  View source;  // optional
  double source_strength = 1;
  bool is_diluted = false;  // the sweeps carry the tracer per unit of their own masses
};

// For the sweep's axis, whose first face has the number `first` among the ghosts. Sets `sweep.entries`.
void find_entries(const Masses& masses, const StepData& data, Index first, std::span<Entry> entries,
                  Sweep& sweep);

}  // namespace dglimit
