// The steps of `build_geometry`.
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

struct Face {
  Index left, right;   // left < right, or right is kNone
  std::uint16_t side;  // which of the left cell's faces it is
};

// Interior faces, then boundary faces, each in the order of their left cells. Every cell must be
// positively oriented. Throws MeshError for duplicate or folded cells, and for a face with three cells.
std::vector<Face> match_faces(const MeshCorners& mesh);

struct HangingNode {
  Face face;
  Index node;
};

// Those on the sides of polygons, in order around each cell. Throws MeshError if nodes repeat on such a side.
std::vector<HangingNode> find_hanging_nodes(const MeshCorners& mesh, std::span<const Face> boundary);

// Throws MeshError for hanging nodes, for faces that cover each other in part, and for overlapping
// pieces. The two sides of a slit coincide face by face, and pass.
void check_conformity(const MeshCorners& mesh, std::span<const Face> boundary);

}  // namespace dglimit::geometry
