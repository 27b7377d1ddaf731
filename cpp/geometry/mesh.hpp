// From nodes and cells to the faces and measures that a solver needs.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <stdexcept>
#include <vector>

namespace dglimit::geometry {

using Index = std::int32_t;
inline constexpr Index kNone = -1;

// A fault of the mesh. The message names the cell.
struct MeshError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// The dimension and the number of corners tell the shape of a cell that is not marked as a polygon.
struct MeshCorners {
  std::size_t dim;
  std::span<const double> points;     // (n_points, dim)
  std::span<const Index> cell_start;  // (n_cells + 1), into cell_nodes
  std::span<const Index> cell_nodes;
  std::span<const bool> is_polygon{};  // (n_cells), or empty if none is  NOLINT(*-redundant-member-init)

  std::size_t n_points() const { return points.size() / dim; }
  std::size_t n_cells() const { return cell_start.size() - 1; }
};

// With d = dim and Q = face_points(d). Interior faces come first, then those on the boundary.
struct MeshArrays {
  std::vector<Index> cell_nodes;     // as given, but with every cell positively oriented
  std::vector<double> volumes;       // (n)
  std::vector<double> centroids;     // (n, d)
  std::vector<double> covariance;    // (n, d, d) cell mean of r r^T, r = x - centroid
  std::vector<Index> face_cells;     // (nf, 2) left and right, which is kNone on the boundary
  std::vector<Index> face_nodes;     // (nf, Q) anticlockwise seen from the right, padded with kNone
  std::vector<double> face_offsets;  // (nf, Q, d) quadrature point - left centroid
  std::vector<double> face_normals;  // (nf, Q, d) out of the left cell, times weight and area element
  std::vector<double> face_shift;    // (nf, d) right centroid, or that of a boundary face, - left centroid
};

// Throws MeshError unless the cells are sound and meet face to face. Slits and holes are allowed.
MeshArrays build_geometry(const MeshCorners& mesh);

struct CellLists {
  std::vector<Index> cell_start, cell_nodes;
};

// The cells, positively oriented, with each node that lies on a polygon's side made a corner of that polygon.
CellLists adopt_hanging_nodes(const MeshCorners& mesh);

}  // namespace dglimit::geometry
