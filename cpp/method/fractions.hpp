// Tracers keep their sum if, on each face, their antidiffusive fluxes cancel.
#pragma once

#include <algorithm>
#include <span>

namespace dglimit {

// Scales the positive values down, or the negative ones. Each limiter's interval holds zero, so it still
// holds them. Returns whether any has changed.
inline bool make_cancel(std::span<double> values) {
  double positive = 0, negative = 0;
  for (const double value : values) {
    positive += std::max(value, 0.0);
    negative += std::max(-value, 0.0);
  }
  if (positive == negative) return false;
  const double factor = std::min(positive, negative) / std::max(positive, negative);
  for (double& value : values) value *= (value > 0) == (positive > negative) ? factor : 1;
  return true;
}

}  // namespace dglimit
