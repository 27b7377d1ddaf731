// Finds the faults that leave faces unmatched, and would otherwise pass for boundaries.
#include <utility>

#include "geometry/build_steps.hpp"

namespace dglimit::geometry {
namespace {

// A point is on a face within this fraction of the thickness of the cells concerned, which allows for
// coordinates that were rounded to single precision or to a few digits.
constexpr double kOnFace = 1e-4;
constexpr double kSamePlace = 10;  // times that distance

class BoundaryIndex {
 public:
  BoundaryIndex(const MeshCorners& mesh, std::span<const Face> faces)
      : mesh_(mesh), faces_(faces), tolerances_(tolerances()), tree_(boxes()) {}

  void refuse_hanging_nodes() const {
    std::vector<std::pair<Index, double>> nodes;
    for (std::size_t f = 0; f < faces_.size(); ++f) {
      for (const Index node : face_nodes(f)) {
        if (node != kNone) nodes.emplace_back(node, tolerances_[f]);
      }
    }
    std::sort(nodes.begin(), nodes.end());
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      if (i == 0 || nodes[i].first != nodes[i - 1].first) check_node(nodes[i].first, nodes[i].second);
    }
  }

  // In 3D the nodes can match where the faces do not, as when two triangles meet a quadrilateral.
  void refuse_mismatched_faces() const {
    for (std::size_t f = 0; f < faces_.size(); ++f) {
      const Vector point = centre(f);
      tree_.any_of({point, point}, [&](std::size_t other) {
        const double tolerance = std::min(tolerances_[f], tolerances_[other]);
        if (other == f || norm(point - centre(other)) <= kSamePlace * tolerance) return false;
        if (!touches(other, point, tolerance)) return false;
        throw MeshError("The mesh is not conforming: a face of " + name(f) + " covers part of a face of " +
                        name(other) + ", as at hanging nodes. Remesh so that cells share whole faces.");
      });
    }
  }

 private:
  Cell cell(std::size_t f) const { return {mesh_, to_size(faces_[f].left)}; }
  std::string name(std::size_t f) const { return describe_cell(mesh_, to_size(faces_[f].left)); }
  FaceNodes face_nodes(std::size_t f) const {
    return face_nodes_of(mesh_, to_size(faces_[f].left), faces_[f].side);
  }

  Vector centre(std::size_t f) const {
    const Cell owner = cell(f);
    const FaceShape& face = owner.shape.faces[faces_[f].side];
    Vector sum;
    for (std::size_t k = 0; k < face.size; ++k) sum += owner.corners[face.corners[k]];
    return owner.origin + (1 / static_cast<double>(face.size)) * sum;
  }

  std::vector<double> tolerances() const {
    std::vector<double> result(faces_.size());
    for (std::size_t f = 0; f < faces_.size(); ++f) {
      const Cell owner = cell(f);
      result[f] = std::max(kOnFace * owner.thickness(), owner.tolerance());
    }
    return result;
  }

  std::vector<BoxTree::Item> boxes() const {
    std::vector<BoxTree::Item> items(faces_.size());
    for (std::size_t f = 0; f < faces_.size(); ++f) {
      const Cell owner = cell(f);
      const Multilinear face = owner.face_map(faces_[f].side);
      items[f] = {Box::around({face.corners.data(), face_points(mesh_.dim)}, owner.origin, tolerances_[f]),
                  f};
    }
    return items;
  }

  // Thickens the face to a thin cell, and looks for the point in that.
  bool touches(std::size_t f, const Vector& point, double tolerance) const {
    const Cell owner = cell(f);
    Multilinear slab = owner.face_map(faces_[f].side);
    const Vector normal = slab.normal(slab(kCubeCentre).jacobian);
    const Vector step = (tolerance / norm(normal)) * normal;
    const std::size_t n = face_points(++slab.dim);
    for (std::size_t k = 0; k < n; ++k) slab.corners[n + k] = slab.corners[k] + step;
    return slab.reaches(point - owner.origin + 0.5 * step, tolerance);
  }

  void check_node(Index node, double node_tolerance) const {
    const Vector point = position_of(mesh_, node);
    tree_.any_of({point, point}, [&](std::size_t f) {
      const double tolerance = std::min(node_tolerance, tolerances_[f]);
      for (const Index corner : face_nodes(f)) {
        if (corner != kNone && norm(position_of(mesh_, corner) - point) <= kSamePlace * tolerance)
          return false;
      }
      const auto own = nodes_of(mesh_, to_size(faces_[f].left));
      if (std::find(own.begin(), own.end(), node) != own.end() || !touches(f, point, tolerance)) return false;
      throw MeshError("The mesh has hanging nodes: node " + std::to_string(node) + " at " +
                      describe_point(point, mesh_.dim) + " lies on a face of " + name(f) +
                      " but is no corner of it. Remesh so that cells share whole faces.");
    });
  }

  MeshCorners mesh_;
  std::span<const Face> faces_;
  std::vector<double> tolerances_;
  BoxTree tree_;
};

// The region that a cell may cover. The box is the quicker test.
struct Surroundings {
  Box box;
  SlantedBounds slanted;

  bool meets(const Box& other) const { return box.meets(other) && slanted.meets(other); }
};

// With no folds, two parts of a mesh can only overlap if the boundary of one runs through the other.
void refuse_overlaps(const MeshCorners& mesh, std::span<const Face> boundary) {
  const auto centre = [&](std::size_t index) {
    const Cell cell(mesh, index);
    return cell.origin + cell.map()(kCubeCentre).position;
  };
  std::vector<BoxTree::Item> items;
  for (const Face& face : boundary) {
    const std::size_t index = to_size(face.left);
    if (!items.empty() && items.back().id == index) continue;
    const Vector point = centre(index);
    items.push_back({{point, point}, index});
  }
  const BoxTree centres(std::move(items));
  for (std::size_t index = 0; index < mesh.n_cells(); ++index) {
    const Cell cell(mesh, index);
    centres.any_of(Surroundings{cell.bounds(), SlantedBounds(cell)}, [&](std::size_t other) {
      if (other == index || !cell.contains(centre(other))) return false;
      throw MeshError("The mesh is tangled: " + describe_cell(mesh, other) + " overlaps " +
                      describe_cell(mesh, index) + ". Remove duplicate cells, or move the parts apart.");
    });
  }
}

}  // namespace

void check_conformity(const MeshCorners& mesh, std::span<const Face> boundary) {
  if (mesh.dim > 1) {
    const BoundaryIndex index(mesh, boundary);
    index.refuse_hanging_nodes();
    if (mesh.dim == 3) index.refuse_mismatched_faces();
  }
  refuse_overlaps(mesh, boundary);
}

}  // namespace dglimit::geometry
