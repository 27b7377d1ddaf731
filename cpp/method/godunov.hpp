// Godunov's flux for one term v g(u): the least of v g between the states if they rise, else the greatest.
#pragma once

#include "base/simd.hpp"
#include "inputs/law.hpp"

namespace dglimit::DGLIMIT_ISA {

DGLIMIT_INLINE Mask holds(Range u, const Extremum& extremum) {
  return (u.lower < extremum.u) & (extremum.u < u.upper);
}

// Whether g has an extremum in an interval and, if not, whether it rises (1) or falls (−1) there.
struct Trend {
  mutable Mask turns;
  mutable Real sign;
};

DGLIMIT_INLINE Trend trend_over(const FluxTable& table, Range u) {
  // The extrema up to each end. In a vector, a comparison that holds is −1.
  decltype(Mask{} + Mask{}) to_lower{};
  decltype(Mask{} + Mask{}) to_upper{};
  for (const Extremum& extremum : table.extrema) {
    to_lower += extremum.u <= u.lower;
    to_upper += extremum.u <= u.upper;
  }
  const Real first = splat(table.starts_rising ? 1 : -1);
  return {to_lower != to_upper, (to_lower & 1) == 0 ? first : -first};
}

// Of g between two states, from its range at those two.
DGLIMIT_INLINE Range range_between(const FluxTable& table, Real left, Real right, Range g) {
  for (const Extremum& extremum : table.extrema) {
    g = hull(g, holds(hull(left, right), extremum) ? splat(extremum.g) : g.lower);
  }
  return g;
}

DGLIMIT_INLINE Real godunov(Real normal_velocity, Range g, Real jump) {
  return normal_velocity * (normal_velocity * jump > 0 ? g.lower : g.upper);
}

}  // namespace dglimit::DGLIMIT_ISA
