// Finds which cells share each face.
#pragma once

#include "geometry/mesh.hpp"

namespace dglimit::geometry {

struct Face {
  Index left, right;  // left < right, or right is kNone
  std::uint8_t side;  // which of the left cell's faces it is
};

// Interior faces, then boundary faces, each in the order of their left cells. Every cell must be
// positively oriented. Throws MeshError for duplicate or folded cells, and for a face with three cells.
std::vector<Face> match_faces(const MeshCorners& mesh);

}  // namespace dglimit::geometry
