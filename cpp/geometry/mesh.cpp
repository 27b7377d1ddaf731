#include "geometry/mesh.hpp"

#include "geometry/build_steps.hpp"

namespace dglimit::geometry {
namespace {

void set_row(std::vector<double>& table, std::size_t dim, std::size_t i, const Vector& value) {
  for (std::size_t a = 0; a < dim; ++a) table[i * dim + a] = value[a];
}

// Leaves each centroid relative to its cell's first corner. Returns the oriented mesh, which points into
// `out`.
MeshCorners measure_and_orient_cells(const MeshCorners& mesh, MeshArrays& out) {
  const std::size_t n = mesh.n_cells(), d = mesh.dim;
  out.cell_nodes.assign(mesh.cell_nodes.begin(), mesh.cell_nodes.end());
  out.volumes.resize(n);
  out.centroids.resize(n * d);
  out.covariance.resize(n * d * d);
  for (std::size_t cell = 0; cell < n; ++cell) {
    CellMeasures measures = measure_cell(mesh, cell);
    if (measures.volume < 0) {
      const auto given = nodes_of(mesh, cell);
      const Outline shape(mesh, cell);
      Index* const nodes = &out.cell_nodes[to_size(mesh.cell_start[cell])];
      for (std::size_t k = 0; k < shape.corners; ++k) nodes[k] = given[shape.mirrored(k)];
      measures.centroid += position_of(mesh, given[0]) - position_of(mesh, nodes[0]);
    }
    out.volumes[cell] = std::abs(measures.volume);
    set_row(out.centroids, d, cell, measures.centroid);
    for (std::size_t a = 0; a < d; ++a) set_row(out.covariance, d, cell * d + a, measures.covariance[a]);
  }
  return {d, mesh.points, mesh.cell_start, out.cell_nodes, mesh.is_polygon};
}

bool is_interior(const Face& face) { return face.right != kNone; }

struct FacePoint {
  Vector position, normal;
};

std::array<FacePoint, 4> face_quadrature(const Cell& cell, std::size_t side) {
  const auto face = cell.shape.face(side);
  const auto corner = [&](std::size_t k) { return cell.corners[face.corners[k]]; };
  std::array<FacePoint, 4> points;
  if (face.size == 1) {
    points[0] = {corner(0), {{side == 0 ? -1.0 : 1.0, 0, 0}}};
  } else if (face.size == 3) {
    const Vector normal = (1.0 / 6) * cross(corner(1) - corner(0), corner(2) - corner(0));
    const Vector middle = (1.0 / 6) * (corner(0) + corner(1) + corner(2));
    for (std::size_t q = 0; q < 3; ++q) points[q] = {middle + 0.5 * corner(q), normal};
    points[3].position = points[0].position;
  } else {
    constexpr std::array<double, 2> kGauss{0.2113248654051871177, 0.7886751345948128823};
    const Multilinear map = cell.face_map(side);
    for (std::size_t q = 0; q < face.size; ++q) {
      const auto [position, jacobian] = map({{kGauss[q % 2], kGauss[q / 2], 0}});
      points[q] = {position, (1 / static_cast<double>(face.size)) * map.normal(jacobian)};
    }
  }
  return points;
}

Vector face_centroid(std::span<const FacePoint> points) {
  Vector moment;
  double area = 0;
  for (const auto& [position, normal] : points) {
    area += norm(normal);
    moment += norm(normal) * position;
  }
  return (1 / area) * moment;
}

void measure_faces(const MeshCorners& mesh, std::span<const Face> faces, MeshArrays& out) {
  const std::size_t n = faces.size(), d = mesh.dim, n_points = face_points(d);
  out.face_cells.resize(n * 2);
  out.face_nodes.resize(n * n_points);
  out.face_offsets.resize(n * n_points * d);
  out.face_normals.resize(n * n_points * d);
  out.face_shift.resize(n * d);
  for (std::size_t f = 0; f < n; ++f) {
    const auto [left, right, side] = faces[f];
    const Cell cell(mesh, to_size(left));
    const Vector centroid = dense::row<3>(out.centroids, to_size(left), d);
    const FaceNodes nodes = face_nodes_of(mesh, to_size(left), side);
    const auto points = face_quadrature(cell, side);
    out.face_cells[2 * f] = left;
    out.face_cells[2 * f + 1] = right;
    for (std::size_t q = 0; q < n_points; ++q) {
      out.face_nodes[f * n_points + q] = nodes[q];
      set_row(out.face_offsets, d, f * n_points + q, points[q].position - centroid);
      set_row(out.face_normals, d, f * n_points + q, points[q].normal);
    }
    if (right == kNone) set_row(out.face_shift, d, f, face_centroid({points.data(), n_points}) - centroid);
  }
}

// These lookups are scattered. In a short loop of their own, their cache misses overlap.
void shift_between_cells(const MeshCorners& mesh, std::span<const Face> interior, MeshArrays& out) {
  const auto origin = [&](Index cell) { return position_of(mesh, nodes_of(mesh, to_size(cell))[0]); };
  const auto centroid = [&](Index cell) { return dense::row<3>(out.centroids, to_size(cell), mesh.dim); };
  for (std::size_t f = 0; f < interior.size(); ++f) {
    const Index left = interior[f].left, right = interior[f].right;
    set_row(out.face_shift, mesh.dim, f, (origin(right) - origin(left)) + (centroid(right) - centroid(left)));
  }
}

}  // namespace

MeshArrays build_geometry(const MeshCorners& mesh) {
  check_indices(mesh);
  MeshArrays out;
  const MeshCorners oriented = measure_and_orient_cells(mesh, out);

  const std::vector<Face> faces = match_faces(oriented);
  const auto boundary = std::ranges::partition_point(faces, is_interior);
  check_conformity(oriented, {boundary, faces.end()});
  measure_faces(oriented, faces, out);
  shift_between_cells(oriented, {faces.begin(), boundary}, out);

  for (std::size_t cell = 0; cell < mesh.n_cells(); ++cell) {
    const Vector origin = position_of(oriented, nodes_of(oriented, cell)[0]);
    set_row(out.centroids, mesh.dim, cell, origin + dense::row<3>(out.centroids, cell, mesh.dim));
  }
  return out;
}

CellLists adopt_hanging_nodes(const MeshCorners& mesh) {
  check_indices(mesh);
  MeshArrays measures;
  const MeshCorners oriented = measure_and_orient_cells(mesh, measures);
  const std::vector<Face> faces = match_faces(oriented);
  const auto hanging =
      find_hanging_nodes(oriented, {std::ranges::partition_point(faces, is_interior), faces.end()});

  CellLists out{{0}, {}};
  auto next = hanging.begin();
  for (std::size_t cell = 0; cell < mesh.n_cells(); ++cell) {
    const auto nodes = nodes_of(oriented, cell);
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      out.cell_nodes.push_back(nodes[k]);
      for (; next != hanging.end() && to_size(next->face.left) == cell && next->face.side == k; ++next)
        out.cell_nodes.push_back(next->node);
    }
    out.cell_start.push_back(static_cast<Index>(out.cell_nodes.size()));
  }
  return out;
}

}  // namespace dglimit::geometry
