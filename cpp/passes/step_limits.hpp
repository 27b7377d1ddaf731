// The time steps that a velocity allows.
#pragma once

#include <algorithm>
#include <limits>

#include "base/field.hpp"

namespace dglimit {

// At first, those of a velocity at rest.
struct StepLimits {
  static constexpr double none = std::numeric_limits<double>::infinity();

  double bounded = none;    // the largest step that keeps the bounds
  double automatic = none;  // one that is also stable and accurate
  Index cell = 0;           // the cell that sets `automatic`
  double speed = 0;         // the largest wave speed
  double undivided = none;  // the largest in which no row needs extra sweeps
};

inline StepLimits tighter(const StepLimits& a, const StepLimits& b) {
  return {std::min(a.bounded, b.bounded), std::min(a.automatic, b.automatic),
          b.automatic < a.automatic ? b.cell : a.cell, std::max(a.speed, b.speed),
          std::min(a.undivided, b.undivided)};
}

}  // namespace dglimit
