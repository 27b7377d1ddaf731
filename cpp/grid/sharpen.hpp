// `sharpen` on a box of a grid.
#pragma once

#include "grid/rows.hpp"
#include "method/sharpen.hpp"

namespace dglimit::DGLIMIT_ISA {

// Cells within two of the boundary are left out: rings that it cuts off would make any slope look like a
// front.
template <int Dim>
[[gnu::noinline]] void sharpen_box(const GridLayout& grid, const Box& box, const Sharpening& sharpening,
                                   View state) {
  constexpr Index pitch = scratch_pitch<Dim>;
  const auto& directions = grid.directions;
  const Index count = box.end[2] - box.begin[2];
  double* columns = scratch_rows<Dim>(4);
  const View settings = sharpening.settings;
  const Real dt = splat(sharpening.dt);
  for_each_row(box, [&](const Position& p) DGLIMIT_INLINE_LAMBDA {
    if (directions[0].inland[p[0]] * directions[1].inland[p[1]] == 0) return;
    const Index first = grid.slot(p);
    const Index up = directions[0].stride;
    const Index across = directions[1].stride;
    for (Index x = -std::max(lanes, 2); x < count + 2; x += lanes) {
      const auto row = [&](Index di, Index dj) DGLIMIT_INLINE_LAMBDA {
        return range_of(load(state.data + first + (di * up) + (dj * across) + x));
      };
      const Range near = column_range<Dim, 1>(row);
      const Range far = column_range<Dim, 2>(row);
      store_components(columns + x, pitch, Reals<4>{near.lower, near.upper, far.lower, far.upper});
    }
    const double* inland = &directions[2].inland[p[2]];
    for (Index x = 0; x < count; x += lanes) {
      const auto within = [&](Index rings) DGLIMIT_INLINE_LAMBDA {
        const double* centre = columns + (2 * (rings - 1) * pitch) + x;
        Range range = as_range(load_components<2>(centre - rings, pitch));
        DGLIMIT_UNROLL for (Index dx = 1 - rings; dx <= rings; ++dx) {
          range = hull(range, as_range(load_components<2>(centre + dx, pitch)));
        }
        return range;
      };
      const GridCells cells{first + x};
      const Reals<2> setting = cells.load<2>(settings);
      const Real factor =
          sharpening_factor(within(1), within(2), dt * load(inland + x) * setting[0], setting[1]);
      cells.store_slopes(state, slopes_of(with_slopes_scaled(cells.load<state_width(Dim)>(state), factor)));
    }
  });
}

}  // namespace dglimit::DGLIMIT_ISA
