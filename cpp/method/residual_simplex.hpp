// residual.hpp on a triangle or tetrahedron, tested with the barycentric coordinates λ_a. Face f lies
// opposite corner f.
//
// v·n on the faces fixes a linear v. If ψ_cb is its flux out through face c, at the rate that holds in corner
// b and over the dimension d, then ∫ g v·∇λ_a = Σ_c ψ_ca w_a − Σ_b ψ_ab w_b, where w_b is the cell's mean of
// g λ_b.
#pragma once

#include <numbers>

#include "geometry/shapes.hpp"
#include "method/residual.hpp"

namespace dglimit::DGLIMIT_ISA {

// A face's point q has the barycentric coordinate `shared + own` for the face's corner q, and `shared` for
// its others.
template <int Dim>
struct PointWeights {
  static constexpr double own = Dim == 2 ? std::numbers::inv_sqrt3 : 0.5;
  static constexpr double shared = (1 - own) / Dim;
};

constexpr int corner_of_point(int face, int q) { return q < face ? q : q + 1; }

template <int Dim>
using AtCorners = Reals<simplex_corners(Dim)>;

// From corner 0 to each of the others.
template <int Dim>
using Edges = Few<Reals<Dim>, Dim>;

// u_h − U at the corners. Two tiles that share a face must get the same bits for it, so the compiler has no
// choice of what to fuse.
template <int Dim>
DGLIMIT_INLINE AtCorners<Dim> corner_rises(const Edges<Dim>& edges, const State<Dim>& u) {
  AtCorners<Dim> rise{};
  DGLIMIT_UNROLL for (int a = 1; a <= Dim; ++a) {
    DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) rise[a] = multiply_add(edges[a - 1][k], u[1 + k], rise[a]);
  }
  Real total = rise[1];
  DGLIMIT_UNROLL for (int a = 2; a <= Dim; ++a) total += rise[a];
  DGLIMIT_UNROLL for (int a = 0; a <= Dim; ++a) rise[a] =
      multiply_add(total, splat(-1.0 / simplex_corners(Dim)), rise[a]);
  return rise;
}

// ∇λ_a for a from 1 on, times the edges' determinant.
template <int Dim>
DGLIMIT_INLINE Edges<Dim> cofactors(const Edges<Dim>& e) {
  if constexpr (Dim == 2) {
    return {Reals<2>{e[1][1], -e[1][0]}, Reals<2>{-e[0][1], e[0][0]}};
  } else {
    Edges<Dim> cross;
    DGLIMIT_UNROLL for (int i = 0; i < 9; ++i) {
      const auto other = [&](int a, int k)
                             DGLIMIT_INLINE_LAMBDA { return e[((i / 3) + a) % 3][(i + k) % 3]; };
      cross[i / 3][i % 3] = other(1, 1) * other(2, 2) - other(1, 2) * other(2, 1);
    }
    return cross;
  }
}

// A face's results: the flux, its moments ∫ H λ for all its corners but the first, and each term's ψ.
constexpr int psi_of(int dim, int term, int q) { return (dim * (1 + term)) + q; }

// `flux` is the total and then the values at all points but the first. velocity(m) is term m's v·n.
template <int Dim, int N, class Flux, class Velocities>
DGLIMIT_INLINE Reals<N> simplex_results(const Flux& flux, int n_terms, const Velocities& velocity) {
  using Weights = PointWeights<Dim>;
  Reals<N> results{flux[0]};
  DGLIMIT_UNROLL for (int q = 1; q < Dim; ++q) results[q] =
      Weights::shared * flux[0] + Weights::own * flux[q];
  for (int m = 0; m < n_terms; ++m) {
    const Reals<Dim> v = velocity(m);
    DGLIMIT_UNROLL for (int q = 0; q < Dim; ++q) results[psi_of(Dim, m, q)] =
        (1 / Weights::own) * v[q] - (Weights::shared / Weights::own) * sum(v);
  }
  return results;
}

template <int Dim>
struct SimplexResidual {
  static constexpr double corner_mass = 1.0 / ((Dim + 1) * (Dim + 2));  // the mean of λ_a λ_b for a ≠ b

  AtCorners<Dim> at_corner;        // ∫ g v·∇λ_a − ∮ λ_a H
  mutable Real inflow, expansion;  // −∮ H and ∮ v·n

  DGLIMIT_INLINE SimplexResidual() : inflow(empty_sum()), expansion(empty_sum()) {
    DGLIMIT_UNROLL for (int a = 0; a <= Dim; ++a) at_corner[a] = empty_sum();
  }

  static DGLIMIT_INLINE Real variance(const AtCorners<Dim>& rise) { return corner_mass * dot(rise, rise); }

  // `outward` is 1 where the face's normal points out of the cell, and else −1.
  template <class Results, class Fluxes>
  DGLIMIT_INLINE void add_face(int face, const Results& results, Real outward, int n_terms, const Fluxes& g,
                               const AtCorners<Dim>& rise) {
    const auto w = [&](int m, int b) DGLIMIT_INLINE_LAMBDA {
      return g[m].value * (1.0 / simplex_corners(Dim)) + (g[m].slope * corner_mass) * rise[b];
    };
    Real first_moment = results[0];
    DGLIMIT_UNROLL for (int q = 1; q < Dim; ++q) first_moment -= results[q];
    DGLIMIT_UNROLL for (int q = 0; q < Dim; ++q) {
      const int corner = corner_of_point(face, q);
      Real in_volume = results[psi_of(Dim, 0, q)] * w(0, corner);
      for (int m = 1; m < n_terms; ++m) in_volume += results[psi_of(Dim, m, q)] * w(m, corner);
      at_corner[corner] += outward * (in_volume - (q == 0 ? first_moment : results[q]));
      at_corner[face] -= outward * in_volume;
      expansion += outward * results[psi_of(Dim, 0, q)];
    }
    inflow -= outward * results[0];
  }

  // What the gradient of div v adds. `excess` is what ∫ v has over ∮ r v·n, and `scale` is g over the
  // determinant.
  DGLIMIT_INLINE void add_spreading(const Reals<Dim>& excess, Real scale, const Edges<Dim>& gradients) {
    DGLIMIT_UNROLL for (int a = 1; a <= Dim; ++a) {
      const Real part = scale * dot(gradients[a - 1], excess);
      at_corner[a] += part;
      at_corner[0] -= part;
    }
  }

  // `gradients` are the edges' cofactors.
  DGLIMIT_INLINE State<Dim> rate_of_change(const Edges<Dim>& gradients, Real per_volume,
                                           Real per_determinant) const {
    State<Dim> rate{per_volume * inflow};
    DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) {
      Real along = empty_sum();
      DGLIMIT_UNROLL for (int a = 1; a <= Dim; ++a) along +=
          (at_corner[a] - at_corner[0]) * gradients[a - 1][k];
      rate[1 + k] = (per_volume * per_determinant * (1 / corner_mass)) * along;
    }
    return rate;
  }
};

}  // namespace dglimit::DGLIMIT_ISA
