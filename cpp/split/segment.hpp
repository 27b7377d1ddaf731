// A bundle is swept a segment at a time, in the nearest cache.
#pragma once

#include <algorithm>

#include "base/prefetch.hpp"
#include "split/sweep.hpp"

namespace dglimit::DGLIMIT_ISA {

// Segments start at multiples of `grain`. A line's last one takes in a remainder of under `sweep_reach`
// cells.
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

// A segment, and those of its cells of which some lanes change.
struct Run {
  bool starts_line() const { return has_ghost[0] && begin == 0; }
  bool ends_line() const { return has_ghost[1] && end == length; }

  Index length;
  std::array<bool, 2> has_ghost;  // just before the segment, and just after
  Index begin = 0, end = length;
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

}  // namespace dglimit::DGLIMIT_ISA
