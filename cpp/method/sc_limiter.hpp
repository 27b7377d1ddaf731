// Slope limiting under solution constraints: the vertex-based factor (betadef).
#pragma once

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

// The largest factor up to one that puts `wanted` within `room`, which holds zero.
DGLIMIT_INLINE Real fraction_that_fits(Real wanted, Range room) {
  return min(clamp(wanted, room) / wanted, splat(1));  // 0/0 gives one
}

DGLIMIT_INLINE Range room_for_rise(Real average, Range bounds) {
  return {bounds.lower - average, bounds.upper - average};
}

// For one point at which the polynomial lies `rise` above the average.
DGLIMIT_INLINE Real point_factor(Real average, Real rise, Range bounds) {
  return fraction_that_fits(rise, room_for_rise(average, bounds));
}

// `reach` is the size of the terms that make up `rise`. Where they cancel to round-off, the rise has no
// sign, and must not cost a cell at its bound the whole slope.
DGLIMIT_INLINE Real vertex_factor(Real average, Real rise, Real reach, Range room) {
  return abs(rise) <= 1e-13 * reach + 1e-14 * abs(average) ? splat(1) : fraction_that_fits(rise, room);
}

}  // namespace dglimit::DGLIMIT_ISA
