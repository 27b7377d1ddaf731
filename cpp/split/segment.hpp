// A bundle is swept a segment at a time, in the nearest cache.
#pragma once

#include "base/simd.hpp"
#include "split/sweep.hpp"

namespace dglimit::DGLIMIT_ISA {

// The last segment of a line takes up to `max_lanes` more.
inline constexpr Index segment_length = 32;

// A value for each cell of a segment and for those within reach, or for their lower faces.
template <class T>
class Strip {
 public:
  DGLIMIT_INLINE T& operator[](Index i) { return values_[sweep_reach + i]; }
  DGLIMIT_INLINE const T& operator[](Index i) const { return values_[sweep_reach + i]; }

 private:
  Few<T, sweep_reach + segment_length + (3 * max_lanes)> values_;
};

// Consecutive cells of a segment, some lanes of which change.
struct Run {
  Index begin, end;
  bool starts_line, ends_line;  // whether a ghost lies just before it, or just after
};

template <int N, int Width>
DGLIMIT_INLINE Reals<N> part_of(const Reals<Width>& values, int first) {
  Reals<N> part;
  DGLIMIT_UNROLL for (int c = 0; c < N; ++c) part[c] = values[first + c];
  return part;
}

// Puts the new state into the lanes that do not rest.
template <int Width, class Cell>
DGLIMIT_INLINE void replace_state(Cell& cell, const Reals<Width>& state, Mask rests) {
  if (any(rests)) [[unlikely]] {
    DGLIMIT_UNROLL for (int c = 0; c < Width; ++c) cell[c] = rests ? cell[c] : state[c];
    return;
  }
  DGLIMIT_UNROLL for (int c = 0; c < Width; ++c) cell[c] = state[c];
}

// A neighbour's average, or the cell's own in place of land's.
template <bool HasLand, int Mass, class Cell>
DGLIMIT_INLINE Real average_beside(const Cell& neighbour, Real own) {
  if constexpr (HasLand) return neighbour[Mass] > 0 ? neighbour[0] : own;
  return neighbour[0];
}

}  // namespace dglimit::DGLIMIT_ISA
