// Slope limiting under derivative constraints, directly (ansisSL) and by a penalty (SLviaP).
#pragma once

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

// `reconstructed` is the range (boundsder) of the derivative over the stencil.
DGLIMIT_INLINE Real limit_derivative(Real slope, Range reconstructed) {
  return clamp(slope, hull(reconstructed, Real{}));
}

DGLIMIT_INLINE Real penalise(Real updated_slope, Real limited_slope, Real gamma_dt) {
  return (updated_slope + gamma_dt * limited_slope) / (1 + gamma_dt);
}

}  // namespace dglimit::DGLIMIT_ISA
