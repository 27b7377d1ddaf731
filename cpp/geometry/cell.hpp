// One cell of a mesh, and its faces.
#pragma once

#include <string>

#include "geometry/box_tree.hpp"
#include "geometry/mesh.hpp"
#include "geometry/multilinear.hpp"
#include "geometry/shapes.hpp"

namespace dglimit::geometry {

constexpr std::size_t to_size(Index index) { return static_cast<std::size_t>(index); }

inline constexpr std::size_t kMostCorners = 4096;  // some work on a cell grows as the cube of their number

// Throws MeshError unless every cell has a known shape and existing nodes, as all else here assumes.
void check_indices(const MeshCorners& mesh);

inline std::span<const Index> nodes_of(const MeshCorners& mesh, std::size_t cell) {
  const Index start = mesh.cell_start[cell];
  return mesh.cell_nodes.subspan(to_size(start), to_size(mesh.cell_start[cell + 1] - start));
}

// How a cell's corners are joined: as in the table of shapes, or in a ring.
class Outline {
 public:
  struct Side {
    std::size_t size;
    std::array<std::size_t, 4> corners;  // anticlockwise, seen from outside a positive cell
  };

  Outline(const MeshCorners& mesh, std::size_t cell)
      : dim(mesh.dim), corners(nodes_of(mesh, cell).size()), shape_(nullptr) {
    if (mesh.is_polygon.empty() || !mesh.is_polygon[cell]) shape_ = find_shape(dim, corners);
  }

  std::size_t dim, corners;

  bool is_polygon() const { return shape_ == nullptr; }
  bool is_simplex() const { return !is_polygon() && shape_->is_simplex(); }
  std::size_t n_faces() const { return is_polygon() ? corners : shape_->n_faces; }
  std::size_t mirrored(std::size_t k) const {
    return is_polygon() ? (corners - k) % corners : shape_->mirrored[k];
  }
  std::size_t on_cube(std::size_t k) const { return shape_->on_cube[k]; }  // not of a polygon
  Side face(std::size_t side) const {
    if (is_polygon()) return {2, {side, side + 1 < corners ? side + 1 : 0}};
    const auto& [size, at] = shape_->faces[side];
    return {size, {at[0], at[1], at[2], at[3]}};
  }

 private:
  const Shape* shape_;
};

inline Vector position_of(const MeshCorners& mesh, Index node) {
  return dense::row<3>(mesh.points, to_size(node), mesh.dim);
}

using FaceNodes = std::array<Index, 4>;  // padded with kNone
FaceNodes face_nodes_of(const MeshCorners& mesh, std::size_t cell, std::size_t side);

// For messages.
std::string describe_point(const Vector& point, std::size_t dim);
std::string describe_cell(const MeshCorners& mesh, std::size_t cell);

// Positions are relative to the first corner, so that no digits are lost far from the origin.
class Cell {
 public:
  Cell(const MeshCorners& mesh, std::size_t cell);
  Cell(const Cell&) = delete;
  Cell& operator=(const Cell&) = delete;

  Outline shape;
  Vector origin;
  std::span<Vector> corners;

  Multilinear map() const;  // not of a polygon
  Multilinear face_map(std::size_t side) const;
  Jacobian mean_jacobian() const;
  double largest_section() const;  // the area, up to a factor of order one
  double thickness() const;        // the least width, up to a factor of order one
  double tolerance() const;        // the round-off in a position

  // These two are in absolute coordinates, allow for round-off, and need a positive orientation.
  Box bounds() const;
  bool contains(const Vector& point) const;

 private:
  // The corners are in one of these.
  std::array<Vector, 8> few_;
  std::vector<Vector> many_;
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
