// A cell's polynomial: its average, and then its slopes and any higher moments.
#pragma once

#include "base/simd.hpp"
#include "inputs/stage.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Dim, int Degree = 1>
using State = Reals<state_width(Dim, Degree)>;

template <int Width>
DGLIMIT_INLINE Reals<Width - 1> slopes_of(const Reals<Width>& u) {
  Reals<Width - 1> slopes;
  DGLIMIT_UNROLL for (int c = 1; c < Width; ++c) slopes[c - 1] = u[c];
  return slopes;
}

template <int Width>
DGLIMIT_INLINE Reals<Width> with_slopes_scaled(Reals<Width> u, Real factor) {
  DGLIMIT_UNROLL for (int c = 1; c < Width; ++c) u[c] *= factor;
  return u;
}

}  // namespace dglimit::DGLIMIT_ISA
