// Advection along one axis, exact in time: a slab of the upwind cell's polynomial crosses each face. Along
// the axis a cell holds U + sξ + p(3ξ² − 1)/2, with ξ in [−1, 1] proportional to mass. `N` counts its
// coefficients.
#pragma once

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

// Where a face's slab lies in the upwind cell.
struct Cut {
  // `crossing` is the mass that passes the face upward.
  DGLIMIT_INLINE Cut(Real crossing, Real upwind_mass)
      : a(min(abs(crossing) / upwind_mass, splat(1))), centre(with_sign_of(crossing, 1 - a)) {}

  mutable Real a;       // its share of the cell's mass
  mutable Real centre;  // its ξ
};

// The slab's coefficients, with its rise r over the cell's average in place of its own.
template <int N>
DGLIMIT_INLINE Reals<N> slab_of(const Reals<N>& u, const Cut& cut) {
  const auto& [a, centre] = cut;
  if constexpr (N == 1) {
    return {empty_sum()};
  } else if constexpr (N == 2) {
    return {centre * u[1], a * u[1]};
  } else {
    return {centre * u[1] + (1 - a) * (1 - 2 * a) * u[2], a * (u[1] + 3 * centre * u[2]), a * a * u[2]};
  }
}

// A cell after a sweep is the old one, plus the slab at its lower face, less that at its upper one. These are
// their signed shares of its new mass.
struct Shares {
  DGLIMIT_INLINE Shares(Real mass, Real crossing_below, Real crossing_above) {
    const Real per_mass = 1 / (mass + (crossing_below - crossing_above));
    own = mass * per_mass;
    below = crossing_below * per_mass;
    above = crossing_above * per_mass;
  }

  mutable Real own, below, above;
};

// The projection of those three pieces. They are taken relative to the old average, so a constant is exact.
template <int N>
DGLIMIT_INLINE Reals<N> merged(const Reals<N>& u, const Reals<N>& below, const Reals<N>& above,
                               const Shares& share) {
  const Real gain = share.below * (below[0] - u[0]);
  const Real loss = share.above * (above[0] - u[0]);
  Reals<N> result{u[0] + (gain - loss)};
  if constexpr (N > 1) {
    // Each piece's centre in the new ξ, and its share times its half-width there.
    const Real own_centre = share.below + share.above;
    const Real lower_centre = share.below - 1;
    const Real upper_centre = share.above + 1;
    const Real own_weight = share.own * share.own;
    const Real lower_weight = share.below * abs(share.below);
    const Real upper_weight = share.above * abs(share.above);

    const Real own_tilt = own_weight * u[1];
    const Real lower_tilt = lower_weight * below[1];
    const Real upper_tilt = upper_weight * above[1];
    result[1] = own_tilt + (lower_tilt - upper_tilt) + 3 * (lower_centre * gain - upper_centre * loss);
    if constexpr (N > 2) {
      const Real bends = own_weight * share.own * u[2] + (lower_weight * abs(share.below) * below[2] -
                                                          upper_weight * abs(share.above) * above[2]);
      const Real lower_offset = lower_centre * (lower_tilt + (lower_centre + share.below) * gain);
      const Real upper_offset = upper_centre * (upper_tilt + (upper_centre + share.above) * loss);
      result[2] = bends + 5 * (own_centre * own_tilt + (lower_offset - upper_offset));
    }
  }
  return result;
}

}  // namespace dglimit::DGLIMIT_ISA
