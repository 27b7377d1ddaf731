// The limiters of a sweep. `below` and `above` are the rises of the averages across a cell's two faces.
#pragma once

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

DGLIMIT_INLINE Real limited_slope(Real slope, Real below, Real above) {
  return clamp(slope, hull(hull(below, above), Real{}));
}

// `bends` is the range of δ²U over the cell and its two neighbours.
DGLIMIT_INLINE Real limited_curvature(Real curvature, Range bends) {
  return 0.5 * clamp(2 * curvature, hull(bends, Real{}));
}

// Where the three δ²U have one sign, the averages lie beside a smooth extremum, which they may go on toward.
DGLIMIT_INLINE Range widened(Range bounds, Range bends, Range data) {
  return {min(bounds.lower, max(bounds.lower - bends.lower, data.lower)),
          max(bounds.upper, min(bounds.upper - bends.upper, data.upper))};
}

// The rises of its slabs that keep what stays behind in a cell's bounds. NaN if nothing leaves.
DGLIMIT_INLINE Range rises_that_may_leave(Real average, Range bounds, Real mass, Real leaving) {
  const Real q = max(mass - leaving, Real{}) / leaving;
  return {(average - bounds.upper) * q, (average - bounds.lower) * q};
}

// The slab must also lie in the bounds of the cell that it enters.
DGLIMIT_INLINE Real limited_rise(Real rise, Range may_leave, Real upwind_average, Range downwind_bounds) {
  return clamp(rise, {max(may_leave.lower, downwind_bounds.lower - upwind_average),
                      min(may_leave.upper, downwind_bounds.upper - upwind_average)});
}

// Zalesak's limiter: the shares of its antidiffusive losses and gains for which a cell has room.
DGLIMIT_INLINE Range zalesak_shares(Range room, Real flux_below, Real flux_above) {
  const Range flows{min(flux_below, Real{}) - max(flux_above, Real{}),
                    max(flux_below, Real{}) - min(flux_above, Real{})};
  return {min(abs(min(room.lower, Real{}) / flows.lower), splat(1)),
          min(abs(max(room.upper, Real{}) / flows.upper), splat(1))};
}

DGLIMIT_INLINE Real zalesak_factor(Real flux, Range left_shares, Range right_shares) {
  return flux > 0 ? min(left_shares.lower, right_shares.upper) : min(left_shares.upper, right_shares.lower);
}

}  // namespace dglimit::DGLIMIT_ISA
