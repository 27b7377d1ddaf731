// (boundsCA) with the vertex stencil, for the two layers that a sweep has in hand.
#pragma once

#include "grid/rows.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Dim>
inline constexpr Index bounds_rows = 4 * (rows_per_layer<Dim> + (2 * row_reach<Dim>));

// It takes the first `bounds_rows` of the scratch rows.
template <int Dim>
class LayerBounds {
 public:
  LayerBounds(const GridLayout& grid, const View& in, const Box& box, double* scratch)
      : grid_(grid), in_(in), box_(box), scratch_(scratch) {}

  // The lower bounds. The upper ones are the next scratch row.
  DGLIMIT_INLINE double* of_row(Index layer, Index row) const {
    return scratch_ +
           (2 * pitch * (((layer & 1) * (bounds_rows<Dim> / 4)) + row - box_.begin[1] + row_reach<Dim>));
  }

  [[gnu::noinline]] void find(Index layer) const {
    const auto& [layers, rows, row] = grid_.directions;
    const Box& box = box_;
    const Index count = box.end[2] - box.begin[2];
    for (Index j = box.begin[1] - row_reach<Dim>; j < box.end[1] + row_reach<Dim>; ++j) {
      double* out = of_row(layer, j);
      const auto open = [&](Index x) {
        out[x] = -unbounded;
        out[x + pitch] = unbounded;
      };
      if (layers.is_ghost(layer) || rows.is_ghost(j)) {
        for (Index x = 0; x < count; ++x) open(x);
        continue;
      }
      Few<const double*, 3> u;
      DGLIMIT_UNROLL for (Index di = -1; di <= 1; ++di) u[1 + di] =
          in_.data + grid_.slot({layer + (di * layer_reach<Dim>), j, box.begin[2]});
      const auto column = [&, across = rows.stride](Index x) DGLIMIT_INLINE_LAMBDA {
        return column_range<Dim, 1>([&](Index di, Index dj) DGLIMIT_INLINE_LAMBDA {
          return range_of(load(u[1 + di] + (dj * across) + x));
        });
      };
      widen_along_row(-lanes, count + 1, column, [out](Index x, Range range) DGLIMIT_INLINE_LAMBDA {
        store_components(out + x, pitch, Reals<2>{range.lower, range.upper});
      });
      if (row.is_ghost(box.begin[2] - 1)) open(-1);
      if (row.is_ghost(box.end[2])) open(count);
    }
  }

 private:
  static constexpr Index pitch = scratch_pitch<Dim>;

  const GridLayout& grid_;
  const View& in_;
  const Box& box_;
  double* scratch_;
};

}  // namespace dglimit::DGLIMIT_ISA
