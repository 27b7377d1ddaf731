// Steepening of fronts. The flux limiter keeps the averages in bounds whatever the slopes are.
#pragma once

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

// The factor on a cell's slopes. `near` and `far` are the ranges of the averages within one and two rings
// of cells: their ratio is 1/2 for resolved data, less at a smooth peak, and near 1 at a front.
DGLIMIT_INLINE Real sharpening_factor(Range near, Range far, Real gain, Real smooth_ratio) {
  constexpr double transition = 0.15;
  const Real ratio = (near.upper - near.lower) / (far.upper - far.lower);
  return 1 + gain * clamp((ratio - smooth_ratio) * (1 / transition), {Real{}, splat(1)});
}

}  // namespace dglimit::DGLIMIT_ISA
