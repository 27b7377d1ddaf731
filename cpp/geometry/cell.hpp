// One cell of a mesh, and its faces.
#pragma once

#include <string>

#include "geometry/box_tree.hpp"
#include "geometry/mesh.hpp"
#include "geometry/multilinear.hpp"
#include "geometry/shapes.hpp"

namespace dglimit::geometry {

constexpr std::size_t to_size(Index index) { return static_cast<std::size_t>(index); }

// Throws MeshError unless every cell has a known shape and existing nodes, as all else here assumes.
void check_indices(const MeshCorners& mesh);

inline std::span<const Index> nodes_of(const MeshCorners& mesh, std::size_t cell) {
  const Index start = mesh.cell_start[cell];
  return mesh.cell_nodes.subspan(to_size(start), to_size(mesh.cell_start[cell + 1] - start));
}

inline const Shape& shape_of(const MeshCorners& mesh, std::size_t cell) {
  return *find_shape(mesh.dim, nodes_of(mesh, cell).size());
}

inline Vector position_of(const MeshCorners& mesh, Index node) {
  return dense::row<3>(mesh.points, to_size(node), mesh.dim);
}

using FaceNodes = std::array<Index, 4>;  // padded with kNone
FaceNodes face_nodes_of(const MeshCorners& mesh, std::size_t cell, std::size_t side);

// For messages.
std::string describe_point(const Vector& point, std::size_t dim);
std::string describe_cell(const MeshCorners& mesh, std::size_t cell);

// Positions are relative to the first corner, so that no digits are lost far from the origin.
struct Cell {
  Cell(const MeshCorners& mesh, std::size_t cell);

  const Shape& shape;
  Vector origin;
  std::array<Vector, 8> corners;

  Multilinear map() const;
  Multilinear face_map(std::size_t side) const;
  Jacobian mean_jacobian() const;
  double largest_section() const;  // the area, up to a factor of order one
  double thickness() const;        // the least width, up to a factor of order one
  double tolerance() const;        // the round-off in a position

  // These two are in absolute coordinates, allow for round-off, and need a positive orientation.
  Box bounds() const;
  bool contains(const Vector& point) const;
};

// A parallelepiped around a cell, along the cell's own axes: far tighter than a box if it is thin and
// slanted.
class SlantedBounds {
 public:
  explicit SlantedBounds(const Cell& cell);
  bool meets(const Box& box) const;  // may be true for a box that is only near

 private:
  std::size_t dim_;
  Vector origin_;
  std::array<Vector, 3> normals_;
  Box heights_;  // of the cell along each normal
};

}  // namespace dglimit::geometry
