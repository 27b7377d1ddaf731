// The entropy correction: condition (condES) on faces and (eprodmax) in cells.
#pragma once

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

// V = η'(U) and η''(U).
struct EntropyVariable {
  mutable Real value, slope;
};

struct FluxSample {
  mutable Real value, slope;
};

// Δψ/ΔV is the flux that conserves entropy. For a small jump that quotient cancels, so this gives it by
// the corrected trapezoidal rule.
DGLIMIT_INLINE Real entropy_conserving_flux_nearby(FluxSample g_i, FluxSample g_j, Real jump, Real skew) {
  return 0.5 * (g_i.value + g_j.value) + jump * (g_i.slope - g_j.slope) * (1.0 / 12) +
         skew * (g_j.value - g_i.value);
}

// The weight that a varying η'' shifts from one end of that rule to the other.
DGLIMIT_INLINE Real entropy_skew(EntropyVariable v_i, EntropyVariable v_j) {
  const Real total = v_i.slope + v_j.slope;
  return total > 0 ? (v_j.slope - v_i.slope) / (6 * total) : Real{};
}

// Cuts the antidiffusive flux back until (V_j − V_i)(H^P0 − F − conserving) ≤ slack. The slack, of the size
// of round-off, keeps a jump of round-off from switching the cut on.
DGLIMIT_INLINE Real entropy_stable_flux(Real anti, Real low, Real conserving, Real jump_v, Real slack) {
  const Real dissipation = max(jump_v * (conserving - low), Real{}) + slack;
  return -jump_v * anti > dissipation ? -dissipation / jump_v : anti;
}

DGLIMIT_INLINE Real face_entropy_production(Real flux, Real conserving, Real jump_v) {
  return 0.5 * jump_v * (flux - conserving);
}

// If the production is positive, the slopes are damped at the rate ν η'' = production / dissipation.
struct Damping {
  bool on = false;
  mutable Real production{}, dissipation{};

  // The implicit step's factor on the slopes.
  DGLIMIT_INLINE Real factor(Real dt) const {
    return dissipation / (dissipation + dt * max(production, Real{}));
  }
};

// All is per unit volume: `slope_work` is Σ U_k R_k, and `variance` is the mean of (u_h − U_0)².
DGLIMIT_INLINE Damping entropy_damping(Real slope_work, Real from_faces, Real variance, Real eta_second) {
  constexpr double tiny = 1e-290;
  return {true, eta_second * slope_work + from_faces, eta_second * variance + tiny};
}

}  // namespace dglimit::DGLIMIT_ISA
