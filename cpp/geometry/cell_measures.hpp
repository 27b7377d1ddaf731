// The volume and moments of a cell.
#pragma once

#include "geometry/cell.hpp"

namespace dglimit::geometry {

struct CellMeasures {
  double volume = 0;  // negative if the corners are in mirrored order
  Vector centroid;    // relative to the first corner
  std::array<Vector, 3> covariance;
};

// Exact, for bilinear faces. Throws MeshError if the cell is collapsed or tangled.
CellMeasures measure_cell(const MeshCorners& mesh, std::size_t index);

}  // namespace dglimit::geometry
