// residual.hpp on a box, one axis at a time, where u = U + Σ s_k ξ_k with each ξ_k in [−1, 1].
#pragma once

#include "method/box_face.hpp"
#include "method/residual.hpp"

namespace dglimit::DGLIMIT_ISA {

inline constexpr double slope_mass = 1.0 / 3;  // the mean of ξ²

template <int Dim>
DGLIMIT_INLINE Real box_variance(const State<Dim>& u) {
  return dot(slopes_of(u), slopes_of(u)) * slope_mass;
}

// −∮ w H over the two faces across `Axis`, for w = 1 and each ξ.
template <int Dim, int Axis, class Results>
DGLIMIT_INLINE void add_surface_terms(State<Dim>& residual, const Results& lower, const Results& upper) {
  residual[0] += lower[0] - upper[0];
  DGLIMIT_UNROLL for (int l = 0; l < Dim; ++l) {
    const int r = result_of(l, Axis);
    residual[1 + l] += l == Axis ? -(lower[0] + upper[0]) : lower[r] - upper[r];
  }
}

// ∫ ∇w·v g(u), with v's component interpolated between its two faces. The part that goes with the mean
// of g is taken as ∮ w v·n, so that a constant gets no slopes in any velocity.
template <int Dim, int Axis>
DGLIMIT_INLINE void add_volume_terms(State<Dim>& residual, const State<Dim>& u, CellFlux g,
                                     const Reals<face_points(Dim)>& lower,
                                     const Reals<face_points(Dim)>& upper, bool advective) {
  const Real divergence = upper[0] - lower[0];
  residual[1 + Axis] += (lower[0] + upper[0]) * g.value;
  residual[1 + Axis] += divergence * (g.slope * u[1 + Axis] * slope_mass);
  DGLIMIT_UNROLL for (int l = 0; l < Dim; ++l) {
    if (l == Axis) continue;
    const int m = moment_of(l, Axis, Dim);
    residual[1 + Axis] += (lower[m] + upper[m]) * (g.slope * u[1 + l]);
    residual[1 + l] += (upper[m] - lower[m]) * g.value;
  }
  if (advective) {
    residual[0] += divergence * u[0];
    DGLIMIT_UNROLL for (int k = 1; k <= Dim; ++k) residual[k] += divergence * u[k] * slope_mass;
  }
}

}  // namespace dglimit::DGLIMIT_ISA
