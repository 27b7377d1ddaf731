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

// The factor on a slab's rise r that keeps it within the bounds of the cell that it enters, and what stays
// behind within those of the cell that it leaves. `staying` is the mass that makes up for this slab.
DGLIMIT_INLINE Real slab_factor(Real rise, Real slab_mass, Real staying, Real average, Range own,
                                Range downwind) {
  const Real excess = slab_mass * rise;
  const Range allowed{max((average - own.upper) * staying, (downwind.lower - average) * slab_mass),
                      min((average - own.lower) * staying, (downwind.upper - average) * slab_mass)};
  return min(clamp(excess, allowed) / excess, splat(1));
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
