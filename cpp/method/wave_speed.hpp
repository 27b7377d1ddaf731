// Wave speeds (lambda): their range over an interval of u, and their bound over all states.
#pragma once

#include "method/cubics.hpp"

namespace dglimit::DGLIMIT_ISA {

DGLIMIT_INLINE Mask meets(const Inflection& inflection, Range u) {
  return (u.lower <= inflection.to) & (inflection.from <= u.upper);
}

// Of g'. It is monotone between inflections, so the ends and those suffice.
DGLIMIT_INLINE Range speed_range(const Table& g, const std::vector<Inflection>& inflections, Range u) {
  Range speeds = hull(g(u.lower).slope(), g(u.upper).slope());
  for (const Inflection& inflection : inflections) {
    const Mask inside = meets(inflection, u);
    speeds = hull(speeds, Range{inside ? splat(inflection.least_speed) : speeds.lower,
                                inside ? splat(inflection.greatest_speed) : speeds.upper});
  }
  return speeds;
}

// Adds a term v·g' to the range of n·f'.
DGLIMIT_INLINE Range add_speeds(Range total, Real normal_velocity, Range speeds) {
  const Range term = hull(normal_velocity * speeds.lower, normal_velocity * speeds.upper);
  return {total.lower + term.lower, total.upper + term.upper};
}

// λ at a point of a face, for any state, is the `total` of the sum over the terms.
struct SpeedBound {
  double fixed = 0;  // as in Law

  DGLIMIT_INLINE Real of_term(Real normal_velocity, const FluxTable& table) const {
    return fixed > 0 ? normal_velocity * normal_velocity : abs(normal_velocity) * table.max_speed;
  }
  DGLIMIT_INLINE Real total(Real sum) const { return fixed > 0 ? fixed * sqrt(sum) : sum; }
};

// ∫λ over a face on which term m has the normal velocities velocity(m).
template <int Q, class Velocities>
DGLIMIT_INLINE Real fastest_wave(const Law& law, const Velocities& velocity) {
  const SpeedBound bound{law.fixed_speed};
  Reals<Q> speeds{};
  for (int m = 0; m < std::ssize(law.terms); ++m) {
    const auto v = velocity(m);
    for (int q = 0; q < Q; ++q) speeds[q] += bound.of_term(splat(v[q]), law.terms[m].table);
  }
  for (int q = 0; q < Q; ++q) speeds[q] = bound.total(speeds[q]);
  return sum(speeds);
}

}  // namespace dglimit::DGLIMIT_ISA
