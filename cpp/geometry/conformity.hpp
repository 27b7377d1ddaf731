// Finds the faults that leave faces unmatched, and would otherwise pass for boundaries.
#pragma once

#include "geometry/face_matching.hpp"

namespace dglimit::geometry {

// Throws MeshError for hanging nodes, for faces that cover each other in part, and for overlapping
// pieces. The two sides of a slit coincide face by face, and pass.
void check_conformity(const MeshCorners& mesh, std::span<const Face> boundary);

}  // namespace dglimit::geometry
