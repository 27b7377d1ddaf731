// The sizes and shapes of a layout's owned cells, in the caller's order. The layout must outlive them.
#pragma once

#include <functional>

#include "grid/layout.hpp"
#include "mesh/layout.hpp"

namespace dglimit {

struct Measures {
  std::function<double(Index)> volume, surface;
  std::function<bool(Index)> is_box;
  std::function<double(Index, int axis)> slope_unit;  // a stored slope is the derivative times this length
};

inline Measures measures(const GridLayout& grid) {
  const auto slope_unit = [&grid](Index cell, int axis) {
    const int along = direction_of(axis, grid.dim);
    return grid.directions[along].width[grid.position(cell)[along]] / 2;
  };
  const auto volume = [&grid](Index cell) {
    const Position p = grid.position(cell);
    return grid.directions[0].width[p[0]] * grid.directions[1].width[p[1]] * grid.directions[2].width[p[2]];
  };
  const auto surface = [=, dim = grid.dim](Index cell) {
    double per_volume = 0;
    for (int axis = 0; axis < dim; ++axis) per_volume += 1 / slope_unit(cell, axis);
    return per_volume * volume(cell);
  };
  return {volume, surface, [](Index /*cell*/) { return true; }, slope_unit};
}

inline Measures measures(const MeshLayout& layout) {
  const auto surface = [&layout](Index cell) {
    double total = 0;
    for (const Slot side : layout.sides[cell]) total += layout.face_areas[layout.place_of_side[side]];
    return total;
  };
  return {[&layout](Index cell) { return layout.mesh.volumes[cell]; }, surface,
          [&layout](Index cell) { return layout.mesh.is_box(cell); },
          [](Index /*cell*/, int /*axis*/) { return 1.0; }};
}

}  // namespace dglimit
