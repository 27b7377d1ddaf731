// What the formulas know of a face S_ij. Its normal points from cell i (left) to cell j (right). Fluxes,
// velocities and wave speeds carry the weights of the Q quadrature points, so a sum is an integral.
#pragma once

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Q>
struct FaceStates {
  Real left, right;                // U_i0, U_j0
  Reals<Q> left_rise, right_rise;  // u_ih − U_i0 and u_jh − U_j0 at each point
};

// λ times the bar states.
struct BarStates {
  mutable Real lambda, left, right;
};

template <int Q>
struct FaceFlux {
  Reals<Q> low;    // H^P0
  Reals<Q> anti;   // H^P0 − H^P1, which sums to F_ij of (Fstar)
  Reals<Q> speed;  // λ
  BarStates bar;
};

template <int Q>
struct LimitedFlux {
  Reals<Q> at_point;
  Real total;               // |S_ij| H*_ij
  Real entropy_production;  // each of the two cells' share
  Real recorded{};          // F*_ij, or for a nonlinear flux α_ij
};

}  // namespace dglimit::DGLIMIT_ISA
