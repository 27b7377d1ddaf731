// Monolithic convex limiting: the bounds (fminMCL) and (fmaxMCL) on the antidiffusive flux.
#pragma once

#include "method/face.hpp"

namespace dglimit::DGLIMIT_ISA {

DGLIMIT_INLINE Range mcl_flux_bounds(const BarStates& bar, Range left, Range right) {
  const Real lower = max(bar.lambda * left.lower - bar.left, bar.right - bar.lambda * right.upper);
  const Real upper = min(bar.lambda * left.upper - bar.left, bar.right - bar.lambda * right.lower);
  return {min(lower, Real{}), max(upper, Real{})};
}

// The same where advection crosses a face one way, as bounds on how far the mean trace may lie above the
// upwind average. They hold zero if each cell's stencil holds the other cell.
DGLIMIT_INLINE Range mcl_rise_bounds(Real upwind_average, Range upwind, Range downwind) {
  return {max(upwind_average - upwind.upper, downwind.lower - upwind_average),
          min(upwind_average - upwind.lower, downwind.upper - upwind_average)};
}

}  // namespace dglimit::DGLIMIT_ISA
