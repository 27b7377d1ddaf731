// A mesh's geometry and connectivity, in arrays that the caller keeps alive.
#pragma once

#include <span>

#include "base/field.hpp"
#include "geometry/shapes.hpp"

namespace dglimit {

// Q is face_points(dim). The first `n_owned` cells are this process's; the others are every cell that
// shares a vertex with one of them. Faces are those of the owned cells, and all on the boundary.
struct MeshView {
  int dim = 0;
  Index n_owned = 0;
  std::span<const double> volumes;       // [cell]
  std::span<const double> centroids;     // [cell][dim]
  std::span<const double> covariance;    // [cell][dim][dim]: the mean of r rᵀ about the centroid
  std::span<const Slot> face_cells;      // [face][2]: left and right, which is -1 on the boundary
  std::span<const double> face_offsets;  // [face][Q][dim]: from the left centroid
  std::span<const double> face_normals;  // [face][Q][dim]: out of the left cell, with the weights
  std::span<const double> face_shift;  // [face][dim]: from the left centroid to the right one, or to the face
  std::span<const Slot> face_nodes;    // [face][Q], padded with -1
  std::span<const Slot> vertex_of_node;  // periodic images share a vertex
  std::span<const Slot> cell_start;      // [cell + 1], into cell_nodes
  std::span<const Slot> cell_nodes;
  std::span<const double> points;      // [node][dim]
  std::span<const bool> is_polygon{};  // [cell], or empty if none is  NOLINT(*-redundant-member-init)

  Index n_cells() const { return std::ssize(volumes); }
  Index n_faces() const { return std::ssize(face_cells) / 2; }
  Slot cell_of(Index face, int side) const { return face_cells[(2 * face) + side]; }
  bool on_boundary(Index face) const { return cell_of(face, 1) < 0; }
  // An interval, quadrilateral or hexahedron.
  bool is_box(Index cell) const {
    return std::ssize(nodes(cell)) == 1 << dim && (is_polygon.empty() || !is_polygon[cell]);
  }
  std::span<const Slot> nodes(Index cell) const {
    return cell_nodes.subspan(cell_start[cell], cell_start[cell + 1] - cell_start[cell]);
  }
};

// The same, as small vectors.
template <std::size_t Dim>
struct MeshVectors {
  static constexpr int Q = face_points(Dim);
  using Vector = dense::Vector<Dim>;

  const MeshView& mesh;

  static Vector row(std::span<const double> table, Index index) { return dense::row<Dim>(table, index); }

  dense::Matrix<Dim> covariance(Index cell) const {
    dense::Matrix<Dim> matrix;
    for (std::size_t k = 0; k < Dim; ++k) matrix[k] = row(mesh.covariance, (cell * Dim) + k);
    return matrix;
  }

  // From the left centroid to the right one, which may be a ghost's.
  Vector shift(Index face) const { return (mesh.on_boundary(face) ? 2 : 1) * row(mesh.face_shift, face); }

  // From the centroid on `side` to a quadrature point.
  Vector offset(Index face, int side, int q) const {
    return row(mesh.face_offsets, (face * Q) + q) - (side * row(mesh.face_shift, face));
  }

  Vector normal(Index face, int q) const { return row(mesh.face_normals, (face * Q) + q); }

  Vector total_normal(Index face) const {
    Vector total{};
    for (int q = 0; q < Q; ++q) total += normal(face, q);
    return total;
  }

  double area(Index face) const {
    double total = 0;
    for (int q = 0; q < Q; ++q) total += dense::norm(normal(face, q));
    return total;
  }
};

template <class Work>
decltype(auto) with_vectors(const MeshView& mesh, const Work& work) {
  return with_dimension(mesh.dim, [&](auto d) { return work(MeshVectors<std::size_t{d}>{mesh}); });
}

}  // namespace dglimit
