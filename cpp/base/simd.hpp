// `Real` is as many doubles as the instruction set handles at once. The formulas are written for it
// with ordinary operators, and with `mask ? a : b` in place of branches.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>

#include "base/field.hpp"

// The passes are compiled once for each instruction set. Elsewhere the formulas work on plain doubles.
#ifndef DGLIMIT_ISA
#define DGLIMIT_ISA one_lane
#define DGLIMIT_LANES 1
#endif

#if DGLIMIT_LANES > 1 && defined(__x86_64__)
#include <immintrin.h>
#if DGLIMIT_LANES == 8
#define DGLIMIT_X86(operation) _mm512_##operation##_pd
#elif DGLIMIT_LANES == 4
#define DGLIMIT_X86(operation) _mm256_##operation##_pd
#else
#define DGLIMIT_X86(operation) _mm_##operation##_pd
#endif
#endif

#define DGLIMIT_INLINE __attribute__((always_inline)) inline
#define DGLIMIT_INLINE_LAMBDA __attribute__((always_inline))
#define DGLIMIT_UNROLL _Pragma("GCC unroll 16")

namespace dglimit::DGLIMIT_ISA {

inline constexpr int lanes = DGLIMIT_LANES;

#if DGLIMIT_LANES == 1
using Real = double;
using UnalignedReal = double;
DGLIMIT_INLINE double lane_of(Real x, int /*lane*/) { return x; }
#else
using Real = double __attribute__((vector_size(8 * lanes)));
// An alias declaration would lose the alignment under Clang.
// NOLINTNEXTLINE(modernize-use-using)
typedef double UnalignedReal __attribute__((vector_size(8 * lanes), aligned(8)));
DGLIMIT_INLINE double lane_of(Real x, int lane) { return x[lane]; }
#endif

using Mask = decltype(Real{} < Real{1});

// An array that is meant to live in registers. GCC 12 leaves a const aggregate in memory unless it has a
// mutable member, which makes some kernels twice as slow. Small structs of vectors are mutable for that
// reason.
template <class T, int N>
struct Few {
  mutable T values[N];  // NOLINT(*-avoid-c-arrays)

  DGLIMIT_INLINE T& operator[](Index i) { return values[i]; }
  DGLIMIT_INLINE const T& operator[](Index i) const { return values[i]; }
};

template <int N>
using Reals = Few<Real, N>;

DGLIMIT_INLINE Real splat(double x) { return x - Real{}; }
// Unlike an addition to +0, one to this changes nothing, so the compiler leaves it out.
DGLIMIT_INLINE Real empty_sum() { return splat(-0.0); }
DGLIMIT_INLINE Real load(const double* from) { return *reinterpret_cast<const UnalignedReal*>(from); }
DGLIMIT_INLINE void store(double* to, Real x) { *reinterpret_cast<UnalignedReal*>(to) = x; }

// To an aligned address, past the cache. Other threads see it only after `finish_streaming`.
#ifdef DGLIMIT_X86
DGLIMIT_INLINE void stream(double* to, Real x) { DGLIMIT_X86(stream)(to, x); }
DGLIMIT_INLINE void finish_streaming() { _mm_sfence(); }
#else
DGLIMIT_INLINE void stream(double* to, Real x) { store(to, x); }
DGLIMIT_INLINE void finish_streaming() {}
#endif

template <class ValueOfLane>
DGLIMIT_INLINE Real from_lanes(const ValueOfLane& value) {
#if DGLIMIT_LANES == 8
  return Real{value(0), value(1), value(2), value(3), value(4), value(5), value(6), value(7)};
#elif DGLIMIT_LANES == 4
  return Real{value(0), value(1), value(2), value(3)};
#elif DGLIMIT_LANES == 2
  return Real{value(0), value(1)};
#else
  return value(0);
#endif
}

// Two consecutive vectors of a row, and those that lie one value off them.
class Joint {
 public:
#if DGLIMIT_LANES == 4 && defined(DGLIMIT_X86)
  DGLIMIT_INLINE Joint(Real first, Real second)
      : first_(first), second_(second), middle_(_mm256_permute2f128_pd(first, second, 0x21)) {}
  DGLIMIT_INLINE Real after_first() const { return _mm256_shuffle_pd(first_, middle_, 0b0101); }
  DGLIMIT_INLINE Real before_second() const { return _mm256_shuffle_pd(middle_, second_, 0b0101); }

 private:
  mutable Real first_, second_, middle_;
#else
  DGLIMIT_INLINE Joint(Real first, Real second) : first_(first), second_(second) {}
  DGLIMIT_INLINE Real after_first() const { return from(1); }
  DGLIMIT_INLINE Real before_second() const { return from(lanes - 1); }

 private:
  DGLIMIT_INLINE Real from(int start) const {
    return from_lanes([&](int lane) DGLIMIT_INLINE_LAMBDA {
      return start + lane < lanes ? lane_of(first_, start + lane) : lane_of(second_, start + lane - lanes);
    });
  }
  mutable Real first_, second_;
#endif
};

// If `a` is NaN, min and max return `b`.
#ifdef DGLIMIT_X86
#if DGLIMIT_LANES == 8
DGLIMIT_INLINE int bits_of(Mask mask) { return _mm512_movepi64_mask(reinterpret_cast<__m512i>(mask)); }
#else
DGLIMIT_INLINE int bits_of(Mask mask) { return DGLIMIT_X86(movemask)(reinterpret_cast<Real>(mask)); }
#endif
DGLIMIT_INLINE Real min(Real a, Real b) { return DGLIMIT_X86(min)(a, b); }
DGLIMIT_INLINE Real max(Real a, Real b) { return DGLIMIT_X86(max)(a, b); }
DGLIMIT_INLINE Real abs(Real x) { return DGLIMIT_X86(andnot)(splat(-0.0), x); }
DGLIMIT_INLINE Real sqrt(Real x) { return DGLIMIT_X86(sqrt)(x); }
DGLIMIT_INLINE bool any(Mask mask) { return bits_of(mask) != 0; }
#else
DGLIMIT_INLINE Real min(Real a, Real b) { return a < b ? a : b; }
DGLIMIT_INLINE Real max(Real a, Real b) { return a > b ? a : b; }
DGLIMIT_INLINE Real abs(Real x) {
  return from_lanes([&](int lane) { return std::abs(lane_of(x, lane)); });
}
DGLIMIT_INLINE Real sqrt(Real x) {
  return from_lanes([&](int lane) { return std::sqrt(lane_of(x, lane)); });
}
DGLIMIT_INLINE bool any(Mask mask) {
  const Real ones = mask ? splat(1) : Real{};
  return lane_of(ones, 0) + lane_of(ones, lanes - 1) != 0;
}
#endif

// `size` must not be negative.
#ifdef DGLIMIT_X86
DGLIMIT_INLINE bool all(Mask mask) { return bits_of(mask) == (1 << lanes) - 1; }
DGLIMIT_INLINE Real with_sign_of(Real x, Real size) {
  return DGLIMIT_X86(or)(DGLIMIT_X86 (and)(splat(-0.0), x), size);
}
#else
DGLIMIT_INLINE bool all(Mask mask) { return !any(mask == 0); }
DGLIMIT_INLINE Real with_sign_of(Real x, Real size) { return x < 0 ? -size : size; }
#endif

// The larger of `size`, which is not negative, and |x|.
DGLIMIT_INLINE Real larger_size(Real size, Real x) {
#if DGLIMIT_LANES == 8
  constexpr int of_magnitudes = 0b1011;
  return _mm512_range_pd(size, x, of_magnitudes);
#else
  return max(size, abs(x));
#endif
}

DGLIMIT_INLINE Reals<lanes> transposed_block(const Reals<lanes>& rows) {
#if DGLIMIT_LANES == 8
  Reals<8> pairs, quads, columns;
  DGLIMIT_UNROLL for (int i = 0; i < 8; i += 2) {
    pairs[i] = _mm512_unpacklo_pd(rows[i], rows[i + 1]);
    pairs[i + 1] = _mm512_unpackhi_pd(rows[i], rows[i + 1]);
  }
  DGLIMIT_UNROLL for (const int i : {0, 1, 4, 5}) {
    quads[i] = _mm512_shuffle_f64x2(pairs[i], pairs[i + 2], 0x88);
    quads[i + 2] = _mm512_shuffle_f64x2(pairs[i], pairs[i + 2], 0xdd);
  }
  DGLIMIT_UNROLL for (int i = 0; i < 4; ++i) {
    columns[i] = _mm512_shuffle_f64x2(quads[i], quads[i + 4], 0x88);
    columns[i + 4] = _mm512_shuffle_f64x2(quads[i], quads[i + 4], 0xdd);
  }
  return columns;
#elif DGLIMIT_LANES == 4 && defined(DGLIMIT_X86)
  const Real even_01 = _mm256_unpacklo_pd(rows[0], rows[1]), odd_01 = _mm256_unpackhi_pd(rows[0], rows[1]);
  const Real even_23 = _mm256_unpacklo_pd(rows[2], rows[3]), odd_23 = _mm256_unpackhi_pd(rows[2], rows[3]);
  return {_mm256_permute2f128_pd(even_01, even_23, 0x20), _mm256_permute2f128_pd(odd_01, odd_23, 0x20),
          _mm256_permute2f128_pd(even_01, even_23, 0x31), _mm256_permute2f128_pd(odd_01, odd_23, 0x31)};
#else
  Reals<lanes> columns;
  DGLIMIT_UNROLL for (int i = 0; i < lanes; ++i) columns[i] =
      from_lanes([&](int lane) DGLIMIT_INLINE_LAMBDA { return lane_of(rows[lane], i); });
  return columns;
#endif
}

// a·b + c, rounded the same way wherever it is inlined.
DGLIMIT_INLINE Real multiply_add(Real a, Real b, Real c) {
#if defined(DGLIMIT_X86) && defined(__FMA__)
  return DGLIMIT_X86(fmadd)(a, b, c);
#elif defined(FP_FAST_FMA)
  return from_lanes([&](int lane) { return std::fma(lane_of(a, lane), lane_of(b, lane), lane_of(c, lane)); });
#else
  return (a * b) + c;
#endif
}

template <int N>
DGLIMIT_INLINE Real sum(const Reals<N>& terms) {
  Real total = terms[0];
  DGLIMIT_UNROLL for (int i = 1; i < N; ++i) total += terms[i];
  return total;
}

template <int N>
DGLIMIT_INLINE Real dot(const Reals<N>& a, const Reals<N>& b) {
  Real total = a[0] * b[0];
  DGLIMIT_UNROLL for (int i = 1; i < N; ++i) total += a[i] * b[i];
  return total;
}

struct Range {
  mutable Real lower, upper;
};

DGLIMIT_INLINE Range as_range(const Reals<2>& pair) { return {pair[0], pair[1]}; }
DGLIMIT_INLINE Range hull(Real a, Real b) { return {min(a, b), max(a, b)}; }
DGLIMIT_INLINE Range hull(Range a, Real b) { return {min(a.lower, b), max(a.upper, b)}; }
DGLIMIT_INLINE Range hull(Range a, Range b) { return {min(a.lower, b.lower), max(a.upper, b.upper)}; }
DGLIMIT_INLINE Real clamp(Real x, Range range) { return min(max(x, range.lower), range.upper); }

}  // namespace dglimit::DGLIMIT_ISA
