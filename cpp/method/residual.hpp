// The right-hand side of (LLFL) on any cell, where u = U + s·r with r the offset from the centroid. Its
// residual is ∫ ∇w·v g(u) − ∮ w H for w = 1 and each r_k. residual_box.hpp and residual_simplex.hpp hold
// tuned forms of the same, and tests/cpp/tuned_forms.cpp holds them to this one.
#pragma once

#include "base/small_matrix.hpp"
#include "method/face.hpp"
#include "method/flux_tables.hpp"
#include "method/state.hpp"

namespace dglimit::DGLIMIT_ISA {

// A symmetric matrix, given by its lower triangle, times a vector.
template <int Dim>
DGLIMIT_INLINE Reals<Dim> symmetric_times(const Reals<triangle_size(Dim)>& matrix, const Reals<Dim>& x) {
  Reals<Dim> y;
  DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) {
    y[k] = matrix[triangle_index(k, 0)] * x[0];
    DGLIMIT_UNROLL for (int l = 1; l < Dim; ++l) y[k] += matrix[triangle_index(k, l)] * x[l];
  }
  return y;
}

// The mean of (u − U)², from that of r rᵀ.
template <int Dim>
DGLIMIT_INLINE Real variance(const Reals<triangle_size(Dim)>& covariance, const Reals<Dim>& slopes) {
  return max(dot(slopes, symmetric_times<Dim>(covariance, slopes)), Real{});
}

// ∮ w H over one face, whose points lie at offset(q).
template <int Dim, int Q, class Offsets>
DGLIMIT_INLINE State<Dim> surface_term(const LimitedFlux<Q>& flux, const Offsets& offset) {
  State<Dim> term{flux.total};
  DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) {
    term[1 + k] = flux.at_point[0] * offset(0)[k];
    DGLIMIT_UNROLL for (int q = 1; q < Q; ++q) term[1 + k] += flux.at_point[q] * offset(q)[k];
  }
  return term;
}

// The mean of v_k g(u), from those of v_k and v_k r.
template <int Dim>
DGLIMIT_INLINE Real volume_term(CellFlux g, const Reals<Dim>& slopes, Real velocity,
                                const Reals<Dim>& moment) {
  return g.value * velocity + g.slope * dot(moment, slopes);
}

// From the residuals per unit volume.
template <int Dim>
DGLIMIT_INLINE State<Dim> rate_of_change(Real of_average, const Reals<Dim>& of_slopes,
                                         const Reals<triangle_size(Dim)>& inverse_covariance) {
  const Reals<Dim> slope_rate = symmetric_times<Dim>(inverse_covariance, of_slopes);
  State<Dim> rate{of_average};
  DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) rate[1 + k] = slope_rate[k];
  return rate;
}

// The advective form has u div v on its right-hand side.
template <int Width>
DGLIMIT_INLINE void add_expansion(Reals<Width>& rate, const Reals<Width>& u, Real divergence) {
  DGLIMIT_UNROLL for (int c = 0; c < Width; ++c) rate[c] += divergence * u[c];
}

}  // namespace dglimit::DGLIMIT_ISA
