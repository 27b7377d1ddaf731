// Rows of cells: how the grid's kernels address them, and the range over a cell's vertex neighbours.
#pragma once

#include "grid/layout.hpp"
#include "passes/common_passes.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int N>
DGLIMIT_INLINE Reals<N> load_components(const double* first, Index stride) {
  Reals<N> values;
  DGLIMIT_UNROLL for (int c = 0; c < N; ++c) values[c] = load(first + (c * stride));
  return values;
}

template <int N>
DGLIMIT_INLINE void store_components(double* first, Index stride, const Reals<N>& values) {
  DGLIMIT_UNROLL for (int c = 0; c < N; ++c) store(first + (c * stride), values[c]);
}

struct GridCells {
  Index slot;

  template <int N>
  DGLIMIT_INLINE Reals<N> load(const View& field) const {
    return load_components<N>(field.data + slot, field.component_stride);
  }
  template <int N>
  DGLIMIT_INLINE void store(const View& field, const Reals<N>& values) const {
    store_components(field.data + slot, field.component_stride, values);
  }
  // On a grid that outgrows the cache, this saves reading the lines that are about to be overwritten.
  template <int N>
  DGLIMIT_INLINE void store(const View& field, const Reals<N>& values, bool past_cache) const {
    if (!past_cache) [[likely]]
      return store(field, values);
    DGLIMIT_UNROLL for (int c = 0; c < N; ++c)
        stream(field.data + slot + (c * field.component_stride), values[c]);
  }
  // Leaves the averages alone, which other threads may be reading.
  template <int N>
  DGLIMIT_INLINE void store_slopes(const View& state, const Reals<N>& slopes) const {
    store_components(state.data + slot + state.component_stride, state.component_stride, slopes);
  }
};

// Calls work(integral_constant) for each axis.
template <int Dim, class Work>
DGLIMIT_INLINE void for_each_axis(const Work& work) {
  work(std::integral_constant<int, 0>{});
  if constexpr (Dim > 1) work(std::integral_constant<int, 1>{});
  if constexpr (Dim > 2) work(std::integral_constant<int, 2>{});
}

// Scratch rows are as long as a tile's, with room for vectors that reach beyond either end.
template <int Dim>
inline constexpr Index scratch_pitch = tile_extent(Dim)[2] + (2 * Profile::margin) + 8;

// The first cell of the first of a thread's scratch rows, where a pass keeps what its next layer needs.
template <int Dim>
double* scratch_rows(Index rows) {
  return thread_scratch((rows + 1) * scratch_pitch<Dim>) + Profile::margin;
}

// How far a stencil reaches across layers and across rows, and how many rows it covers.
template <int Dim>
inline constexpr Index layer_reach = Dim > 1 ? 1 : 0;
template <int Dim>
inline constexpr Index row_reach = Dim > 2 ? 1 : 0;
template <int Dim>
inline constexpr Index rows_per_layer = tile_extent(Dim)[1];

// Over the rows within `Reach` of one, where row(di, dj) gives the range of a single row.
template <int Dim, int Reach, class Row>
DGLIMIT_INLINE Range column_range(const Row& row) {
  constexpr Index layers = Reach * layer_reach<Dim>;
  constexpr Index rows = Reach * row_reach<Dim>;
  Range range = row(0, 0);
  DGLIMIT_UNROLL for (Index di = -layers; di <= layers; ++di) {
    DGLIMIT_UNROLL for (Index dj = -rows; dj <= rows; ++dj) {
      if (di != 0 || dj != 0) range = hull(range, row(di, dj));
    }
  }
  return range;
}

DGLIMIT_INLINE Range range_of(Real value) { return {value, value}; }

// Calls emit(x, range over the columns at x − 1, x and x + 1) for the vectors from `begin` to `end`.
template <class Column, class Emit>
DGLIMIT_INLINE void widen_along_row(Index begin, Index end, const Column& column, const Emit& emit) {
  const Range first = column(begin - lanes);
  Range here = column(begin);
  Range before{Joint(first.lower, here.lower).before_second(),
               Joint(first.upper, here.upper).before_second()};
  for (Index x = begin; x < end; x += lanes) {
    const Range next = column(x + lanes);
    const Joint lower(here.lower, next.lower);
    const Joint upper(here.upper, next.upper);
    emit(x, hull(hull(before, here), Range{lower.after_first(), upper.after_first()}));
    before = {lower.before_second(), upper.before_second()};
    here = next;
  }
}

// The most by which a cell's values differ from its average.
template <int Width>
DGLIMIT_INLINE Real steepness(const Reals<Width>& u) {
  Real total = abs(u[1]);
  DGLIMIT_UNROLL for (int k = 2; k < Width; ++k) total += abs(u[k]);
  return total;
}

}  // namespace dglimit::DGLIMIT_ISA
