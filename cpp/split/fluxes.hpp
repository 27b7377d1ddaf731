// A velocity for sweeps holds, at each cell's place, the volume that passes its lower faces in a unit of
// time.
#pragma once

#include <memory>

#include "passes/velocity_format.hpp"
#include "split/masses.hpp"

namespace dglimit {

struct FaceFluxes : Velocity {
  std::array<bool, 3> varies{};  // whether any cell has a net outflow along that axis
};

inline const double* fluxes_of(const GridLayout& grid, const Velocity& velocity, int axis) {
  return &velocity.values[axis * grid.n_slots];
}

// Of the cell in a slot.
inline std::array<double, 2> fluxes_around(const GridLayout& grid, const Velocity& velocity, int axis,
                                           Index slot) {
  const double* below = fluxes_of(grid, velocity, axis) + slot;
  return {*below, below[grid.directions[direction_of(axis, grid.dim)].stride]};
}

inline double net_outflow(const GridLayout& grid, const Velocity& velocity, Index slot) {
  double net = 0;
  for (int axis = 0; axis < grid.dim; ++axis) {
    const auto [below, above] = fluxes_around(grid, velocity, axis, slot);
    net += above - below;
  }
  return net;
}

// It closes the faces of land. The masses must outlive it.
std::unique_ptr<VelocityFormat> flux_format(const Masses& masses);

}  // namespace dglimit
