// A nonlinear flux v g(u) has a net outflow along each axis, even if v has no divergence. The part that the
// other axes will make good is lent to the cell, as if at its own g(U), and so moves no constant. The rest is
// real.
#pragma once

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

// The divergence is shared out among the axes by the sizes of their net outflows.
template <int Dim>
DGLIMIT_INLINE Reals<Dim> real_outflows(const Reals<Dim>& net) {
  Reals<Dim> sizes;
  DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) sizes[k] = abs(net[k]);
  const Real share = sum(sizes) > 0 ? sum(net) / sum(sizes) : Real{};
  DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) sizes[k] *= share;
  return sizes;
}

}  // namespace dglimit::DGLIMIT_ISA
