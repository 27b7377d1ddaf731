// A velocity on a grid holds, at each cell's place, the moments of v·n on its lower faces.
#pragma once

#include "geometry/shapes.hpp"
#include "grid/layout.hpp"
#include "passes/velocity_format.hpp"

namespace dglimit {

// The ways in which the flow crosses all the upper faces of a group of `max_lanes` cells, and for how many
// groups along the row that stays so.
struct OneWay {
  std::uint8_t ways = 0, groups = 1;
};
constexpr unsigned all_rightward(int axis) { return 1U << (2 * axis); }
constexpr unsigned all_leftward(int axis) { return 2U << (2 * axis); }
constexpr unsigned turned_round(unsigned ways) {
  return ((ways & 0b010101U) << 1U) | ((ways >> 1U) & 0b010101U);
}

struct GridVelocity : Velocity {
  bool uniform = false;  // one row then serves for all
  Index stride = 0;      // from one moment to the next
  std::vector<OneWay> one_way;

  Index place(const GridLayout& grid, const Position& p) const {
    return uniform ? max_lanes + p[2] : grid.slot(p);
  }
  double* moments(const GridLayout& grid, int axis, const Position& p) const {
    return &values[(Index{axis} * face_points(grid.dim) * stride) + place(grid, p)];
  }
};

inline const GridVelocity& grid_velocity(const Term& term) {
  return static_cast<const GridVelocity&>(*term.velocity);
}

std::unique_ptr<StageVelocityFormat> velocity_format(const GridLayout& grid);

}  // namespace dglimit
