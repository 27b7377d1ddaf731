// A bundle is swept a segment at a time, in the nearest cache.
#pragma once

#include <algorithm>

#include "base/prefetch.hpp"
#include "split/sweep.hpp"

namespace dglimit::DGLIMIT_ISA {

// Segments start at multiples of the first. The last of a line may be up to that much longer than the second.
inline constexpr Index grain = std::max(lanes, max_lanes);
inline constexpr Index segment_length = 32;

// A value for each cell of a segment and for those within reach, or for their lower faces.
template <class T>
class Strip {
 public:
  DGLIMIT_INLINE T& operator[](Index i) { return values_[sweep_reach + i]; }
  DGLIMIT_INLINE const T& operator[](Index i) const { return values_[sweep_reach + i]; }

 private:
  Few<T, sweep_reach + segment_length + (2 * grain) + sweep_reach> values_;
};

// The memory of the next segment, which a run asks for a cell at a time as it works. The hardware would not
// foresee so many short streams.
template <int Arrays>
struct Forecast {
  std::array<const double*, Arrays> arrays{};
  std::array<Index, segment_length + grain> offsets{};  // of a segment's vectors from its first slot
  Index first_slot = 0;

  DGLIMIT_INLINE void fetch(Index cell) const {
    const Index slot = first_slot + offsets[cell];
    DGLIMIT_UNROLL for (int i = 0; i < Arrays; ++i) prefetch<Reuse::soon, 1, 1>(arrays[i], slot);
  }
};

// Consecutive cells of a segment, some lanes of which change.
struct Run {
  Index begin, end;
  bool starts_line, ends_line;         // whether a ghost lies just before it, or just after
  Range crossings{};                   // of the first term, over the faces of the segment
  const Strip<Mask>* rests = nullptr;  // null if no lane does
};

template <int N, int Width>
DGLIMIT_INLINE Reals<N> part_of(const Reals<Width>& values, int first) {
  Reals<N> part;
  DGLIMIT_UNROLL for (int c = 0; c < N; ++c) part[c] = values[first + c];
  return part;
}

template <int N, int Width>
DGLIMIT_INLINE void put_part(Reals<Width>& values, int first, const Reals<N>& part) {
  DGLIMIT_UNROLL for (int c = 0; c < N; ++c) values[first + c] = part[c];
}

// Puts the new state into the lanes that do not rest.
template <int Width, class Cell>
DGLIMIT_INLINE void replace_state(Cell& cell, const Reals<Width>& state, const Strip<Mask>* rests, Index i) {
  if (rests != nullptr) [[unlikely]] {
    const Mask stays = (*rests)[i];
    DGLIMIT_UNROLL for (int c = 0; c < Width; ++c) cell[c] = stays ? cell[c] : state[c];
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
