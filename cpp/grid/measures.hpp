#pragma once

#include "grid/layout.hpp"
#include "passes/measures.hpp"

namespace dglimit {

class GridMeasures final : public Measures {
 public:
  explicit GridMeasures(const GridLayout& grid) : grid_(grid) {}

  [[nodiscard]] double volume(Index cell) const override {
    const Position p = grid_.position(cell);
    return grid_.directions[0].width[p[0]] * grid_.directions[1].width[p[1]] *
           grid_.directions[2].width[p[2]];
  }
  [[nodiscard]] double surface(Index cell) const override {
    double per_volume = 0;
    for (int axis = 0; axis < grid_.dim; ++axis) per_volume += 1 / slope_unit(cell, axis);
    return per_volume * volume(cell);
  }
  [[nodiscard]] bool is_box(Index /*cell*/) const override { return true; }
  [[nodiscard]] double slope_unit(Index cell, int axis) const override {
    const int along = direction_of(axis, grid_.dim);
    return grid_.directions[along].width[grid_.position(cell)[along]] / 2;
  }

 private:
  const GridLayout& grid_;
};

}  // namespace dglimit
