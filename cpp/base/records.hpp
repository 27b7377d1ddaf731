// Moving between vectors and short records of doubles that lie at one address per lane.
#pragma once

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

using Pair = double __attribute__((vector_size(16)));
// NOLINTNEXTLINE(modernize-use-using)
typedef double UnalignedPair __attribute__((vector_size(16), aligned(8)));

DGLIMIT_INLINE Pair load_pair(const double* from) { return *reinterpret_cast<const UnalignedPair*>(from); }
DGLIMIT_INLINE void store_pair(double* to, Pair x) { *reinterpret_cast<UnalignedPair*>(to) = x; }
DGLIMIT_INLINE Pair max_pair(Pair a, Pair b) {
#ifdef DGLIMIT_X86
  return _mm_max_pd(a, b);
#else
  return a > b ? a : b;
#endif
}

// The first N doubles of each record. An odd N reads one more.
template <int N, class AddressOfLane>
DGLIMIT_INLINE Reals<N> gather(const AddressOfLane& address) {
  Reals<N> values;
#if DGLIMIT_LANES == 8
  static_assert(N == 4);
  const auto two = [&](int lane) DGLIMIT_INLINE_LAMBDA {
    return _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(address(lane))),
                              _mm256_loadu_pd(address(lane + 2)), 1);
  };
  const Reals<2> front{two(0), two(1)}, back{two(4), two(5)};
  const Reals<2> even{_mm512_unpacklo_pd(front[0], front[1]), _mm512_unpacklo_pd(back[0], back[1])};
  const Reals<2> odd{_mm512_unpackhi_pd(front[0], front[1]), _mm512_unpackhi_pd(back[0], back[1])};
  values = {_mm512_shuffle_f64x2(even[0], even[1], 0x88), _mm512_shuffle_f64x2(odd[0], odd[1], 0x88),
            _mm512_shuffle_f64x2(even[0], even[1], 0xdd), _mm512_shuffle_f64x2(odd[0], odd[1], 0xdd)};
#elif DGLIMIT_LANES == 4
  DGLIMIT_UNROLL for (int i = 0; i < N; i += 2) {
    const Real even = _mm256_loadu2_m128d(address(2) + i, address(0) + i);
    const Real odd = _mm256_loadu2_m128d(address(3) + i, address(1) + i);
    values[i] = _mm256_unpacklo_pd(even, odd);
    if (i + 1 < N) values[i + 1] = _mm256_unpackhi_pd(even, odd);
  }
#else
  DGLIMIT_UNROLL for (int i = 0; i < N; ++i) {
    values[i] = from_lanes([&](int lane) DGLIMIT_INLINE_LAMBDA { return address(lane)[i]; });
  }
#endif
  return values;
}

// A lane's N values travel in the widest vectors that they fill at least three quarters of.
constexpr int chunk_width(int n) { return lanes == 4 && (n == 3 || n == 4) ? 4 : 2; }
template <int N>
using Record = std::conditional_t<chunk_width(N) == 4, Reals<1>, Few<Pair, (N + 1) / 2>>;
template <int N>
using Records = Few<Record<N>, lanes>;

// Records are padded with zero.
template <int N>
DGLIMIT_INLINE Records<N> transposed(const Reals<N>& values) {
  Records<N> records;
  const auto value = [&](int i) DGLIMIT_INLINE_LAMBDA { return i < N ? values[i] : Real{}; };
#if DGLIMIT_LANES == 4
  Few<Reals<2>, (N + 1) / 2> pairs;  // of the even lanes, and of the odd ones
  DGLIMIT_UNROLL for (int i = 0; i < N; i += 2) {
    pairs[i / 2] = {_mm256_unpacklo_pd(value(i), value(i + 1)), _mm256_unpackhi_pd(value(i), value(i + 1))};
  }
  DGLIMIT_UNROLL for (int odd = 0; odd < 2; ++odd) {
    if constexpr (chunk_width(N) == 4) {
      records[odd][0] = _mm256_insertf128_pd(pairs[0][odd], _mm256_castpd256_pd128(pairs[1][odd]), 1);
      records[2 + odd][0] = _mm256_permute2f128_pd(pairs[0][odd], pairs[1][odd], 0x31);
    } else {
      DGLIMIT_UNROLL for (int p = 0; p < (N + 1) / 2; ++p) {
        records[odd][p] = _mm256_castpd256_pd128(pairs[p][odd]);
        records[2 + odd][p] = _mm256_extractf128_pd(pairs[p][odd], 1);
      }
    }
  }
#else
  DGLIMIT_UNROLL for (int lane = 0; lane < lanes; ++lane) {
    DGLIMIT_UNROLL for (int i = 0; i < N; i += 2) records[lane][i / 2] =
        Pair{lane_of(value(i), lane), lane_of(value(i + 1), lane)};
  }
#endif
  return records;
}

template <int N>
DGLIMIT_INLINE void store_record(double* to, const Record<N>& record) {
  if constexpr (chunk_width(N) == 4) {
    store(to, record[0]);
  } else {
    DGLIMIT_UNROLL for (Index i = 0; i < N; i += 2) store_pair(to + i, record[i / 2]);
  }
}

template <int N, int Sign>
DGLIMIT_INLINE void add_record(double* to, const Record<N>& record) {
  if constexpr (chunk_width(N) == 4) {
    store(to, load(to) + Sign * record[0]);
  } else {
    DGLIMIT_UNROLL for (Index i = 0; i < N; i += 2)
        store_pair(to + i, load_pair(to + i) + Sign * record[i / 2]);
  }
}

}  // namespace dglimit::DGLIMIT_ISA
