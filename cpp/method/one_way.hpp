// A tuned form of llf.hpp, mcl.hpp and blend.hpp, for a box's face that advection crosses one way at all its
// points, as it does over most of a grid. The upwind flux is then a product of two linear functions, and its
// moments follow from theirs with a third of the work. tests/cpp/tuned_forms.cpp holds it to the plain form.
#pragma once

#include "method/blend.hpp"
#include "method/box_face.hpp"

namespace dglimit::DGLIMIT_ISA {

// MCL's bounds, on how far the mean trace may lie above the upwind average. They hold zero if each cell's
// stencil holds the other cell.
DGLIMIT_INLINE Range mcl_rise_bounds(Real upwind_average, Range upwind, Range downwind) {
  return {max(upwind_average - upwind.upper, downwind.lower - upwind_average),
          min(upwind_average - upwind.lower, downwind.upper - upwind_average)};
}

// The face's results, from the moments of v·n and the upwind cell's state. Two tiles that share a face must
// get the same bits for it, so the compiler has no choice of what to fuse.
template <bool Rightward, bool VertexStencil, int Dim, int Axis>
DGLIMIT_INLINE Reals<Dim> one_way_flux(const Reals<face_points(Dim)>& v, const State<Dim>& u, Range upwind,
                                       Range downwind) {
  const Real to_face = Rightward ? u[1 + Axis] : -u[1 + Axis];
  Reals<Dim> of_rise{v[0] * to_face};  // the flux of u_h − U, and its moments
  DGLIMIT_UNROLL for (int l = 0; l < Dim; ++l) {
    if (l == Axis) continue;
    const Real tilt = v[moment_of(l, Axis, Dim)];
    Real& moment = of_rise[result_of(l, Axis)];
    of_rise[0] = multiply_add(tilt, u[1 + l], of_rise[0]);
    moment = multiply_add(tilt, to_face, v[0] * (u[1 + l] * (1.0 / 3)));
    if constexpr (Dim == 3) moment = multiply_add(v[3], u[1 + (3 - Axis - l)], moment);
  }

  Range rise = mcl_rise_bounds(u[0], upwind, downwind);
  if constexpr (!VertexStencil) rise = hull(rise, Real{});
  const Real allowed = clamp(of_rise[0], {v[0] * (Rightward ? rise.lower : rise.upper),
                                          v[0] * (Rightward ? rise.upper : rise.lower)});
  if (Dim > 1 && any(allowed != of_rise[0])) [[unlikely]] {
    Real transverse{};
    DGLIMIT_UNROLL for (int r = 1; r < Dim; ++r) transverse += abs(of_rise[r]);
    const Real alpha = correction_factor(allowed, of_rise[0], transverse, v[0] * u[0]);
    DGLIMIT_UNROLL for (int r = 1; r < Dim; ++r) of_rise[r] *= alpha;
  }

  // Rounded like the bounds on `allowed`, so that a flux that is limited to nothing is exactly that.
  Reals<Dim> flux{multiply_add(v[0], u[0], Real{}) + allowed};
  DGLIMIT_UNROLL for (int l = 0; l < Dim; ++l) {
    if (l == Axis) continue;
    flux[result_of(l, Axis)] = multiply_add(v[moment_of(l, Axis, Dim)], u[0], of_rise[result_of(l, Axis)]);
  }
  return flux;
}

}  // namespace dglimit::DGLIMIT_ISA
