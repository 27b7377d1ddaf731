// Advection along one axis, exact in time: a slab of the upwind cell's polynomial crosses each face. Along
// the axis a cell holds U + sξ + p(3ξ² − 1)/2, with ξ in [−1, 1] proportional to mass. `N` counts its
// coefficients.
#pragma once

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

// What is known of the way in which the lanes flow. It saves work and changes no bit, as long as the compiler
// fuses no products but those of `multiply_add`.
enum class Way : std::uint8_t { up, down, either };

template <Way Flow>
DGLIMIT_INLINE Real size_of(Real crossing) {
  if constexpr (Flow == Way::either) return abs(crossing);
  return Flow == Way::up ? crossing : -crossing;
}

// Where a face's slab lies in the upwind cell.
struct Cut {
  mutable Real a;       // its share of the cell's mass
  mutable Real centre;  // its ξ
};

// `crossing` is the mass that passes the face upward.
template <Way Flow>
DGLIMIT_INLINE Cut cut_of(Real crossing, Real upwind_mass) {
  const Real a = min(size_of<Flow>(crossing) / upwind_mass, splat(1));
  if constexpr (Flow == Way::either) return {a, with_sign_of(crossing, 1 - a)};
  return {a, Flow == Way::up ? 1 - a : a - 1};
}

// The slab's coefficients, with its rise r over the cell's average in place of its own.
template <int N>
DGLIMIT_INLINE Reals<N> slab_of(const Reals<N>& u, const Cut& cut) {
  const Real a = cut.a;
  if constexpr (N == 1) {
    return {empty_sum()};
  } else if constexpr (N == 2) {
    return {cut.centre * u[1], a * u[1]};
  } else {
    return {multiply_add((1 - a) * multiply_add(splat(-2), a, splat(1)), u[2], cut.centre * u[1]),
            a * multiply_add(3 * cut.centre, u[2], u[1]), a * a * u[2]};
  }
}

// A cell after a sweep is the old one, plus the slab at its lower face, less that at its upper one. This says
// where one of those three lies in it.
struct Portion {
  mutable Real share;               // of its mass, with a sign
  mutable Real centre, half_width;  // in its ξ
  mutable Real edge;                // the mean of (3ξ² − 1)/2 over a slab, divided by its centre
};

struct Portions {
  Portion own, below, above;
};

template <Way Flow>
DGLIMIT_INLINE Portions portions_of(Real mass, Real crossing_below, Real crossing_above) {
  const Real per_new_mass = 1 / (mass + (crossing_below - crossing_above));
  const Real own = mass * per_new_mass, below = crossing_below * per_new_mass,
             above = crossing_above * per_new_mass;
  return {Portion{own, below + above, own, Real{}},
          Portion{below, below - 1, size_of<Flow>(below), (below - 1) + below},
          Portion{-above, above + 1, size_of<Flow>(above), (above + 1) + above}};
}

// The projection of the three. They are taken relative to the old average, so a constant is exact.
template <int N>
DGLIMIT_INLINE Reals<N> merged(const Reals<N>& u, const Reals<N>& below, const Reals<N>& above,
                               const Portions& at) {
  const Real from_below = at.below.share * (below[0] - u[0]);
  const Real from_above = at.above.share * (above[0] - u[0]);
  Reals<N> result{u[0] + (from_below + from_above)};
  if constexpr (N > 1) {
    const auto weight = [](const Portion& part)
                            DGLIMIT_INLINE_LAMBDA { return part.share * part.half_width; };
    const Real own_tilt = weight(at.own) * u[1];
    const Real tilts =
        multiply_add(weight(at.below), below[1], multiply_add(weight(at.above), above[1], own_tilt));
    result[1] = multiply_add(splat(3),
                             multiply_add(at.below.centre, from_below, at.above.centre * from_above), tilts);
    if constexpr (N > 2) {
      const auto with_offset = [&](const Portion& part, Real excess, Real slope,
                                   Real total) DGLIMIT_INLINE_LAMBDA {
        return multiply_add(part.centre, multiply_add(weight(part), slope, part.edge * excess), total);
      };
      const auto with_bend = [&](const Portion& part, Real curvature, Real total) DGLIMIT_INLINE_LAMBDA {
        return multiply_add(weight(part) * part.half_width, curvature, total);
      };
      const Real offsets = with_offset(at.below, from_below, below[1],
                                       with_offset(at.above, from_above, above[1], at.own.centre * own_tilt));
      result[2] =
          with_bend(at.own, u[2], with_bend(at.below, below[2], with_bend(at.above, above[2], 5 * offsets)));
    }
  }
  return result;
}

}  // namespace dglimit::DGLIMIT_ISA
