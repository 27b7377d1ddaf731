// Localised flux-corrected transport: the bounds (fminFCT) and (fmaxFCT). Each side of a face brings its
// own |K|/|∂K|, so that α_ij = α_ji between cells of different sizes.
#pragma once

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

// Per unit of face area. `thickness` is |K|/|∂K|.
DGLIMIT_INLINE Range fct_cell_room(Range bounds, Real low_order_average, Real thickness, Real dt) {
  const Real share = thickness / dt;
  return {share * min(bounds.lower - low_order_average, Real{}),
          share * max(bounds.upper - low_order_average, Real{})};
}

DGLIMIT_INLINE Range fct_flux_bounds(Real area, Range left_room, Range right_room) {
  return {area * max(left_room.lower, -right_room.upper), area * min(left_room.upper, -right_room.lower)};
}

}  // namespace dglimit::DGLIMIT_ISA
