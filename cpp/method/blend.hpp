// The limited flux (Hstar), blended point by point so that it commutes with u → a u + b.
#pragma once

#include "method/face.hpp"

namespace dglimit::DGLIMIT_ISA {

// If the points' values sum to almost nothing, this bounds each of them.
template <int Q>
DGLIMIT_INLINE Real transverse_size(const Reals<Q>& at_point) {
  Real size = abs(at_point[0]);
  DGLIMIT_UNROLL for (int q = 1; q < Q - 1; ++q) size += abs(at_point[q]);
  return size;
}

// Whether an antidiffusive flux is round-off, so that its sign means nothing. Slopes carry the round-off of
// the fluxes that made them, whose size is `level`.
DGLIMIT_INLINE Mask cancels(Real flux, Real transverse, Real level) {
  return abs(flux) <= 1e-13 * (transverse + abs(level));
}

// α of (alphaFCT). `allowed` is F*_ij, between zero and `wanted`, which is F_ij.
DGLIMIT_INLINE Real correction_factor(Real allowed, Real wanted, Real transverse, Real level) {
  return cancels(wanted, transverse, level) ? splat(1) : allowed / wanted;
}

template <int Q>
DGLIMIT_INLINE Real correction_factor(const FaceFlux<Q>& flux, Real allowed) {
  return correction_factor(allowed, sum(flux.anti), transverse_size<Q>(flux.anti), sum(flux.low));
}

template <int Q>
DGLIMIT_INLINE LimitedFlux<Q> blend(const FaceFlux<Q>& flux, Real allowed) {
  const Real alpha = correction_factor(flux, allowed);
  LimitedFlux<Q> limited{{}, sum(flux.low) - allowed, Real{}, allowed};
  DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) limited.at_point[q] = flux.low[q] - alpha * flux.anti[q];
  if constexpr (Q == 1) limited.at_point[0] = limited.total;
  return limited;
}

// α jumps where F_ij changes sign, which can keep an iteration from settling. This shares the cut among
// the points by their size instead. It is continuous, and the same where they all have one sign.
template <int Q>
DGLIMIT_INLINE LimitedFlux<Q> blend_continuously(const FaceFlux<Q>& flux, Real allowed) {
  Real size{};
  DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) size += abs(flux.anti[q]);
  const Real cut = size > 0 ? (sum(flux.anti) - allowed) / size : Real{};
  LimitedFlux<Q> limited{{}, sum(flux.low) - allowed, Real{}, allowed};
  DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) {
    limited.at_point[q] = flux.low[q] - flux.anti[q] + cut * abs(flux.anti[q]);
  }
  return limited;
}

}  // namespace dglimit::DGLIMIT_ISA
