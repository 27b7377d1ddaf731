// Monolithic convex limiting: the bounds (fminMCL) and (fmaxMCL) on the antidiffusive flux.
#pragma once

#include "method/face.hpp"

namespace dglimit::DGLIMIT_ISA {

DGLIMIT_INLINE Range mcl_flux_bounds(const BarStates& bar, Range left, Range right) {
  const Real lower = max(bar.lambda * left.lower - bar.left, bar.right - bar.lambda * right.upper);
  const Real upper = min(bar.lambda * left.upper - bar.left, bar.right - bar.lambda * right.lower);
  return {min(lower, Real{}), max(upper, Real{})};
}

}  // namespace dglimit::DGLIMIT_ISA
