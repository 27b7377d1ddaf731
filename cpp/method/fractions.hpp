// Tracers keep their sum if, on each face, their antidiffusive fluxes cancel. The positive ones are scaled
// down until they do, or the negative ones. Each limiter's interval holds zero, so it still holds them.
#pragma once

#include <span>

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

class Cancelling {
 public:
  DGLIMIT_INLINE void add(Real value) const {
    positive_ += max(value, Real{});
    negative_ -= min(value, Real{});
  }

  // Once all are added: the factors on the negative values and on the positive ones.
  DGLIMIT_INLINE Range factors() const {
    const Real ratio = min(positive_, negative_) / max(positive_, negative_);
    return {negative_ > positive_ ? ratio : splat(1), positive_ > negative_ ? ratio : splat(1)};
  }

  static DGLIMIT_INLINE Real scaled(Real value, Range factors) {
    return value * (value > 0 ? factors.upper : factors.lower);
  }

 private:
  mutable Real positive_{}, negative_{};
};

#if DGLIMIT_LANES == 1
inline void make_cancel(std::span<double> values) {
  const Cancelling all;
  for (const Real value : values) all.add(value);
  const Range factors = all.factors();
  for (Real& value : values) value = Cancelling::scaled(value, factors);
}
#endif

}  // namespace dglimit::DGLIMIT_ISA
