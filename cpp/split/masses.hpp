// The cells' masses, volume × capacity, which with the faces' fluxes are all that a sweep knows of a grid.
#pragma once

#include "grid/layout.hpp"

namespace dglimit {

struct Masses {
  const GridLayout* grid = nullptr;  // null on a process that has no cells
  Field weighted;                    // with its halo; null if the capacity is one
  bool has_land = false;             // cells without mass, on any process
  double small_capacity = 0;         // cells with less get extra sweeps, and do not set the step

  // A curved grid has volumes of its own, and its layout's boxes only count its rows.
  View volumes;
  Field inverse_volumes;
  std::array<double, 3> typical_volumes{};  // by axis: smaller cells get extra sweeps along it
  bool halves_first_axis = false;           // which is swept both before and after the others

  bool is_uneven(int axis) const {
    return weighted.view || grid->directions[direction_of(axis, grid->dim)].is_stretched;
  }

  // Of the row through `p`.
  double cross_section(const Position& p) const {
    return grid->directions[0].width[p[0]] * grid->directions[1].width[p[1]];
  }
  double box_volume(const Position& p) const { return cross_section(p) * grid->directions[2].width[p[2]]; }
  double volume(const Position& p) const { return volumes ? volumes(grid->slot(p), 0) : box_volume(p); }
  double at(const Position& p) const { return weighted.view ? weighted.view(grid->slot(p), 0) : volume(p); }
};

inline Index line_count(const GridLayout& grid, int direction) {
  return std::ssize(grid.slots) / grid.directions[direction].cells;
}

}  // namespace dglimit
