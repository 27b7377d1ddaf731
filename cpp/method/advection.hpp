// Linear advection, as the traversals see a law. NonlinearLaw has the same members.
//
// A `Face` gives velocity(m), states(), left_bounds(), right_bounds(), left_room(), right_room(), area(),
// left_is_ghost(), right_is_ghost() and carries(m), where m counts the law's terms from its `first_term`.
// The bounds and rooms are read only if the limiter asks for them.
#pragma once

#include "method/blend.hpp"
#include "method/cell_update.hpp"
#include "method/fc_limiter.hpp"
#include "method/fct.hpp"
#include "method/flux_tables.hpp"
#include "method/llf.hpp"
#include "method/mcl.hpp"

namespace dglimit::DGLIMIT_ISA {

template <class Face>
DGLIMIT_INLINE Range flux_bounds(FluxLimiter limiter, const Face& face, const BarStates& bar) {
  if (limiter == FluxLimiter::fct) return fct_flux_bounds(face.area(), face.left_room(), face.right_room());
  return mcl_flux_bounds(bar, face.left_bounds(), face.right_bounds());
}

template <class Face>
DGLIMIT_INLINE Mask on_boundary(const Face& face) {
  return face.left_is_ghost() | face.right_is_ghost();
}

// F*_ij.
template <int Q, class Face>
DGLIMIT_INLINE Real bounded_flux(FluxLimiter limiter, const Face& face, const FaceFlux<Q>& flux) {
  if (limiter == FluxLimiter::none) return sum(flux.anti);
  if (limiter == FluxLimiter::low_order) return Real{};
  if (limiter == FluxLimiter::mcl_on_boundary && !any(on_boundary(face))) return sum(flux.anti);
  const Real allowed = clamp(sum(flux.anti), flux_bounds(limiter, face, flux.bar));
  if (limiter == FluxLimiter::mcl_on_boundary) return on_boundary(face) ? allowed : sum(flux.anti);
  return allowed;
}

template <int Q>
DGLIMIT_INLINE LimitedFlux<Q> low_order_flux(const FaceFlux<Q>& flux) {
  return {flux.low, sum(flux.low), Real{}};
}

// With `AlwaysMcl`, the choice of limiter is made at compile time, for a run in time.
template <bool AlwaysMcl>
class AdvectionLaw {
 public:
  static constexpr bool nonlinear = false;
  static constexpr bool always_mcl = AlwaysMcl;
  static constexpr bool records = !AlwaysMcl;  // whether a stage can store LimitedFlux::recorded
  static constexpr int face_terms = 1;

  explicit AdvectionLaw(const Stage& stage) : limiter_(stage.limiter), steady_(stage.steady) {}

  static constexpr int n_terms() { return 1; }
  static DGLIMIT_INLINE CellFlux cell_flux(int /*term*/, Real average, Real /*variance*/) {
    return {average, splat(1)};
  }

  static DGLIMIT_INLINE Damping slope_damping(Real /*average*/, Real /*variance*/, Real /*slope_work*/,
                                              Real /*from_faces*/) {
    return {};
  }

  template <int Q, class Face>
  DGLIMIT_INLINE LimitedFlux<Q> face_flux(const Face& face) const {
    const FluxLimiter limiter = AlwaysMcl ? FluxLimiter::mcl : limiter_;
    const FaceFlux<Q> flux = upwind_flux(upwind_split<Q>(face.velocity(0)), face.states());
    if (limiter == FluxLimiter::low_order) return low_order_flux(flux);
    const Real allowed = bounded_flux(limiter, face, flux);
    return !AlwaysMcl && steady_ ? blend_continuously(flux, allowed) : blend(flux, allowed);
  }

  template <int Q, class Face>
  DGLIMIT_INLINE SlopeFactors slope_factors(const Face& face) const {
    const UpwindSplit<Q> v = upwind_split<Q>(face.velocity(0));
    const FaceStates<Q> u = face.states();
    return fc_factors(fc_linear_part<Q>(v.leaving, u.left, u.left_rise),
                      fc_linear_part<Q>(v.entering, u.right, u.right_rise),
                      flux_bounds(limiter_, face, upwind_flux(v, u).bar));
  }

 private:
  FluxLimiter limiter_;
  bool steady_;
};

}  // namespace dglimit::DGLIMIT_ISA
