// The functions that users' formulas spend their time in, a vector at a time, to within a few last bits.
#pragma once

#include <bit>
#include <numbers>

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

#if DGLIMIT_LANES == 1
using Bits = std::uint64_t;
#else
using Bits = std::uint64_t __attribute__((vector_size(8 * lanes)));
#endif

template <class Function, class... More>
DGLIMIT_INLINE Real lane_by_lane(const Function& function, Real x, More... more) {
  return from_lanes([&](int lane) { return function(lane_of(x, lane), lane_of(more, lane)...); });
}

// Adding this rounds to a whole number, which then stands in the last bits.
inline constexpr double rounder = 0x1.8p52;

// Σ x^k / (First + Step·k)!, as two chains that the processor can overlap.
template <int Terms, int First, int Step>
DGLIMIT_INLINE Real factorial_series(Real x) {
  static_assert(Terms % 2 == 0);
  static constexpr auto coefficients = [] {
    std::array<double, Terms> found{};
    double factorial = 1;
    for (int k = 0, n = 1; k < Terms; ++k) {
      for (; n <= First + (Step * k); ++n) factorial *= n;
      found[k] = 1 / factorial;
    }
    return found;
  }();
  const Real square = x * x;
  Real even = splat(coefficients[Terms - 2]);
  Real odd = splat(coefficients[Terms - 1]);
  DGLIMIT_UNROLL for (int k = Terms - 4; k >= 0; k -= 2) {
    even = multiply_add(even, square, splat(coefficients[k]));
    odd = multiply_add(odd, square, splat(coefficients[k + 1]));
  }
  return multiply_add(odd, x, even);
}

// sin(x + Quarters·π/2), for 0 or 1 quarter turns.
template <int Quarters>
DGLIMIT_INLINE Real sine(Real x) {
  // π/2 in parts so short that their multiples are exact, up to `reach`.
  constexpr std::array quarter{0x1.921fb544p0, 0x1.0b4611a6p-34, 0x1.3198a2e037073p-69};
  constexpr double reach = 1e6;
  const Real rounded = multiply_add(x, splat(std::numbers::inv_pi), splat(0.5 * Quarters)) + rounder;
  const Real quarters = multiply_add(rounded - rounder, splat(2), splat(-Quarters));
  Real r = x;
  DGLIMIT_UNROLL for (const double part : quarter) r = multiply_add(quarters, splat(-part), r);
  const Real minus_square = -r * r;
  r = multiply_add(r * minus_square, factorial_series<10, 3, 2>(minus_square), r);
  r = min(splat(1), max(splat(-1), r));
  r = std::bit_cast<Real>(std::bit_cast<Bits>(r) ^ (std::bit_cast<Bits>(rounded) << 63));
  if (any(abs(x) > reach)) [[unlikely]] {
    r = abs(x) > reach ? lane_by_lane([](double a) { return Quarters == 0 ? std::sin(a) : std::cos(a); }, x)
                       : r;
  }
  return r;
}

// Zero where the result would be denormal.
DGLIMIT_INLINE Real exponential(Real x) {
  constexpr std::array ln2{0x1.62e42feep-1, 0x1.a39ef35793c76p-33};
  constexpr double reach = 708;
  const Real rounded = multiply_add(x, splat(std::numbers::log2e), splat(rounder));
  Real r = x;
  DGLIMIT_UNROLL for (const double part : ln2) r = multiply_add(rounded - rounder, splat(-part), r);
  r = 1 + multiply_add(r * r, factorial_series<12, 2, 1>(r), r);
  r *= std::bit_cast<Real>((std::bit_cast<Bits>(rounded) + 1023) << 52);
  r = x < -reach ? Real{} : r;
  if (any(x > reach)) [[unlikely]]
    r = x > reach ? lane_by_lane([](double a) { return std::exp(a); }, x) : r;
  return r;
}

}  // namespace dglimit::DGLIMIT_ISA
