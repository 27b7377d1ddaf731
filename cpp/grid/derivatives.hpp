// DC on a box of a grid: rough derivatives from the averages, and the slopes limited to their range.
#pragma once

#include "grid/rows.hpp"

namespace dglimit::DGLIMIT_ISA {

// Writes the derivatives (gradrec) of the cells from `begin` to `end` of the row at `p`.
template <int Dim>
DGLIMIT_INLINE void reconstruct_row(const GridLayout& grid, View state, const Position& p, Index begin,
                                    Index end, double* out, Index stride) {
  const double* u = state.data + grid.slot(p);
  Few<const double*, 2> along_row{&grid.directions[2].weight_below[p[2]],
                                  &grid.directions[2].weight_above[p[2]]};
  Few<Reals<2>, Dim> weights{};
  Few<Index, Dim> steps{};
  DGLIMIT_UNROLL for (int k = 0; k < Dim - 1; ++k) {
    const Direction& direction = grid.directions[k];
    weights[k] = {splat(direction.weight_below[p[k]]), splat(direction.weight_above[p[k]])};
    steps[k] = direction.stride;
  }
  steps[Dim - 1] = 1;
  for (Index x = begin; x < end; x += lanes) {
    const Real centre = load(u + x);
    weights[Dim - 1] = {load(along_row[0] + x), load(along_row[1] + x)};
    DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) {
      store(out + (k * stride) + x, weights[k][0] * (centre - load(u + x - steps[k])) +
                                        weights[k][1] * (load(u + x + steps[k]) - centre));
    }
  }
}

// For one derivative along one row. ranges(emit) calls emit(x, range of the derivative).
template <int Dim, int Axis, class Ranges>
DGLIMIT_INLINE void limit_row_derivative(const GridLayout& grid, const Position& p, View state, View out,
                                         const Ranges& ranges) {
  constexpr int along = direction_of(Axis, Dim);
  const double* width = &grid.directions[along].width[p[along]];
  const Real first_unit = splat(0.5 * *width);
  const double* slopes = &state(grid.slot(p), 1 + Axis);
  double* limited = &out(grid.slot(p), 1 + Axis);
  ranges([=](Index x, Range range) DGLIMIT_INLINE_LAMBDA {
    const Real unit = along == 2 ? 0.5 * load(width + x) : first_unit;
    store(limited + x, limit_derivative(load(slopes + x), {unit * range.lower, unit * range.upper}));
  });
}

template <int Dim>
inline constexpr Index derivative_rows = 3 * Dim * (rows_per_layer<Dim> + (2 * row_reach<Dim>));

// With the vertex stencil, keeping three layers of derivatives. A ghost's are zero, which every range holds.
template <int Dim>
[[gnu::noinline]] void limit_box_derivatives(const GridLayout& grid, const Box& box, View state, View out) {
  constexpr Index pitch = scratch_pitch<Dim>;
  double* scratch = scratch_rows<Dim>(derivative_rows<Dim>);
  const Index count = box.end[2] - box.begin[2];
  const auto derivatives = [&](Index i, Index j) DGLIMIT_INLINE_LAMBDA {
    return scratch + (pitch * ((((i + 1) % 3) * (derivative_rows<Dim> / 3)) +
                               (Dim * (j - box.begin[1] + row_reach<Dim>))));
  };
  for (Index layer = box.begin[0] - layer_reach<Dim>; layer < box.end[0] + layer_reach<Dim>; ++layer) {
    for (Index j = box.begin[1] - row_reach<Dim>; j < box.end[1] + row_reach<Dim>; ++j) {
      double* row = derivatives(layer, j);
      const auto clear = [&](Index begin, Index end) DGLIMIT_INLINE_LAMBDA {
        for (int k = 0; k < Dim; ++k) std::fill(row + (k * pitch) + begin, row + (k * pitch) + end, 0.0);
      };
      if (grid.directions[0].is_ghost(layer) || grid.directions[1].is_ghost(j)) {
        clear(-1, count + 1);
        continue;
      }
      reconstruct_row<Dim>(grid, state, {layer, j, box.begin[2]}, -lanes, count + 1, row, pitch);
      if (grid.directions[2].is_ghost(box.begin[2] - 1)) clear(-1, 0);
      if (grid.directions[2].is_ghost(box.end[2])) clear(count, count + 1);
    }
    const Index i = layer - layer_reach<Dim>;
    for (Index j = box.begin[1]; i >= box.begin[0] && j < box.end[1]; ++j) {
      const Few<const double*, 3> layers{derivatives(i - layer_reach<Dim>, j), derivatives(i, j),
                                         derivatives(layer, j)};
      for_each_axis<Dim>([&](auto k) DGLIMIT_INLINE_LAMBDA {
        const auto column = [&](Index x) DGLIMIT_INLINE_LAMBDA {
          return column_range<Dim, 1>([&](Index di, Index dj) DGLIMIT_INLINE_LAMBDA {
            return range_of(load(layers[1 + di] + (((dj * Dim) + k) * pitch) + x));
          });
        };
        limit_row_derivative<Dim, k>(grid, {i, j, box.begin[2]}, state, out,
                                     [&](const auto& emit)
                                         DGLIMIT_INLINE_LAMBDA { widen_along_row(0, count, column, emit); });
      });
    }
  }
}

}  // namespace dglimit::DGLIMIT_ISA
