#include "geometry/cell.hpp"

#include <cstdio>
#include <limits>

#include "geometry/polygon.hpp"

namespace dglimit::geometry {

void check_indices(const MeshCorners& mesh) {
  if (mesh.dim < 1 || mesh.dim > 3 || mesh.cell_start.size() < 2 || mesh.cell_start.front() != 0 ||
      !std::is_sorted(mesh.cell_start.begin(), mesh.cell_start.end()) ||
      to_size(mesh.cell_start.back()) != mesh.cell_nodes.size() ||
      (!mesh.is_polygon.empty() && mesh.is_polygon.size() != mesh.n_cells())) {
    throw MeshError("A mesh needs 1 to 3 dimensions, a cell, and cell starts that span the list of nodes.");
  }
  const std::size_t n_points = mesh.n_points();
  for (std::size_t cell = 0; cell < mesh.n_cells(); ++cell) {
    const auto nodes = nodes_of(mesh, cell);
    if (nodes.size() > kMostCorners) {
      throw MeshError("The mesh's cell " + std::to_string(cell) + " has more than " +
                      std::to_string(kMostCorners) + " corners. Split it into smaller polygons.");
    }
    if (Outline(mesh, cell).is_polygon() && (mesh.dim != 2 || nodes.size() < 3)) {
      throw MeshError("No shape has as many corners as cell " + std::to_string(cell) + ".");
    }
    if (std::any_of(nodes.begin(), nodes.end(), [&](Index node) { return to_size(node) >= n_points; })) {
      throw MeshError("A node index of cell " + std::to_string(cell) + " is out of range.");
    }
  }
}

FaceNodes face_nodes_of(const MeshCorners& mesh, std::size_t cell, std::size_t side) {
  const auto nodes = nodes_of(mesh, cell);
  const auto face = Outline(mesh, cell).face(side);
  FaceNodes result{kNone, kNone, kNone, kNone};
  for (std::size_t k = 0; k < face.size; ++k) result[k] = nodes[face.corners[k]];
  return result;
}

std::string describe_point(const Vector& point, std::size_t dim) {
  std::string text = "(";
  for (std::size_t a = 0; a < dim; ++a) {
    std::array<char, 32> number{};
    std::snprintf(number.data(), number.size(), a + 1 < dim ? "%.9g, " : "%.9g)", point[a]);
    text += number.data();
  }
  return text;
}

std::string describe_cell(const MeshCorners& mesh, std::size_t cell) {
  const auto nodes = nodes_of(mesh, cell);
  Vector sum;
  for (const Index node : nodes) sum += position_of(mesh, node);
  const Vector centre = (1 / static_cast<double>(nodes.size())) * sum;
  return "cell " + std::to_string(cell) + " near " + describe_point(centre, mesh.dim);
}

Cell::Cell(const MeshCorners& mesh, std::size_t cell) : shape(mesh, cell) {
  const auto nodes = nodes_of(mesh, cell);
  if (nodes.size() > few_.size()) many_.resize(nodes.size());
  corners = {many_.empty() ? few_.data() : many_.data(), nodes.size()};
  origin = position_of(mesh, nodes[0]);
  for (std::size_t k = 1; k < nodes.size(); ++k) corners[k] = position_of(mesh, nodes[k]) - origin;
}

Multilinear Cell::map() const {
  Multilinear result{shape.dim, {}};
  for (std::size_t k = 0; k < std::size_t{1} << shape.dim; ++k) result.corners[k] = corners[shape.on_cube(k)];
  return result;
}

Multilinear Cell::face_map(std::size_t side) const {
  const auto face = shape.face(side);
  const auto corner = [&](std::size_t k) { return corners[face.corners[std::min(k, face.size - 1)]]; };
  return {shape.dim - 1, {corner(0), corner(1), corner(3), corner(2)}};
}

Jacobian Cell::mean_jacobian() const {
  if (shape.is_polygon()) return equivalent_rectangle(corners);
  if (!shape.is_simplex()) return map()(kCubeCentre).jacobian;
  Jacobian jacobian;
  for (std::size_t a = 0; a < shape.dim; ++a) jacobian.columns[a] = corners[a + 1];
  return jacobian;
}

double Cell::largest_section() const {
  const Jacobian jacobian = mean_jacobian();
  double largest = 0;
  for (std::size_t a = 0; a < shape.dim; ++a) largest = std::max(largest, max_norm(jacobian.cofactor(a)));
  return largest;
}

double Cell::thickness() const { return std::abs(mean_jacobian().determinant()) / largest_section(); }

double Cell::tolerance() const {
  double size = 0;
  for (std::size_t k = 1; k < shape.corners; ++k) size = std::max(size, max_norm(corners[k]));
  return (1e-12 * size) + (4 * std::numeric_limits<double>::epsilon() * max_norm(origin));
}

Box Cell::bounds() const { return Box::around(corners, origin, tolerance()); }

bool Cell::contains(const Vector& point) const {
  const Vector target = point - origin;
  if (shape.is_polygon()) return encloses(corners, target, tolerance());
  if (!shape.is_simplex()) {
    return SlantedBounds(*this).meets({point, point}) && map().reaches(target, tolerance());
  }
  const Jacobian jacobian = mean_jacobian();
  const double slack = tolerance();
  Vector last_normal;  // outward, of the face opposite the first corner
  for (std::size_t a = 0; a < shape.dim; ++a) {
    const Vector inward = jacobian.cofactor(a);
    if (dot(inward, target) < -slack * norm(inward)) return false;
    last_normal += inward;
  }
  return dot(last_normal, target - corners[1]) <= slack * norm(last_normal);
}

SlantedBounds::SlantedBounds(const Cell& cell) : dim_(cell.shape.dim), origin_(cell.origin) {
  const Jacobian jacobian = cell.mean_jacobian();
  const double margin = cell.tolerance();
  for (std::size_t a = 0; a < dim_; ++a) {
    const Vector normal = jacobian.cofactor(a);
    normals_[a] = (1 / norm(normal)) * normal;
    for (const Vector& corner : cell.corners) {
      const double height = dot(normals_[a], corner);
      heights_.lower[a] = std::min(heights_.lower[a], height - margin);
      heights_.upper[a] = std::max(heights_.upper[a], height + margin);
    }
  }
}

bool SlantedBounds::meets(const Box& box) const {
  const Vector lower = box.lower - origin_, upper = box.upper - origin_;
  for (std::size_t a = 0; a < dim_; ++a) {
    double least = 0, greatest = 0;
    for (std::size_t b = 0; b < dim_; ++b) {
      const double from = normals_[a][b] * lower[b], to = normals_[a][b] * upper[b];
      least += std::min(from, to);
      greatest += std::max(from, to);
    }
    if (greatest < heights_.lower[a] || least > heights_.upper[a]) return false;
  }
  return true;
}

}  // namespace dglimit::geometry
