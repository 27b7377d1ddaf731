// Finds the faults that leave faces unmatched, and would otherwise pass for boundaries.
#include <map>
#include <utility>

#include "geometry/build_steps.hpp"
#include "geometry/polygon.hpp"

namespace dglimit::geometry {
namespace {

// A point is on a face within this fraction of the thickness of the cells concerned, which allows for
// coordinates that were rounded to single precision or to a few digits.
constexpr double kOnFace = 1e-4;
constexpr double kSamePlace = 10;   // times that distance
constexpr double kNarrowGap = 100;  // likewise

class BoundaryIndex {
 public:
  BoundaryIndex(const MeshCorners& mesh, std::span<const Face> faces)
      : mesh_(mesh), faces_(faces), tolerances_(tolerances()), tree_(boxes()) {}

  void refuse_hanging_nodes() const {
    for_each_contact([&](std::size_t f, Index node, bool at_corner) {
      if (at_corner) return;
      throw MeshError(describe_hanging(f, node) + " Remesh so that cells share whole faces" +
                      (mesh_.dim == 2 ? ", or give the cells to Mesh as \"polygon\"." : "."));
    });
  }

  std::vector<HangingNode> hanging_on_polygons() const {
    std::vector<std::vector<Index>> on_face(faces_.size());
    std::vector<bool> repeats_corner(faces_.size());
    for_each_contact([&](std::size_t f, Index node, bool at_corner) {
      if (at_corner) repeats_corner[f] = true;
      if (!at_corner) on_face[f].push_back(node);
    });
    FacesFrom faces_from;
    for (std::size_t f = 0; f < faces_.size(); ++f) faces_from.emplace(face_nodes(f)[0], f);

    std::vector<HangingNode> hanging;
    for (std::size_t f = 0; f < faces_.size(); ++f) {
      if (!Outline(mesh_, to_size(faces_[f].left)).is_polygon()) continue;
      std::vector<Index> nodes = across_gap(f, faces_from);
      if (nodes.empty()) nodes = on_face[f];
      const Vector start = position_of(mesh_, face_nodes(f)[0]);
      const auto distance = [&](Index node) { return norm(position_of(mesh_, node) - start); };
      std::ranges::sort(nodes, {}, distance);
      for (std::size_t i = 0; i < nodes.size(); ++i) {
        // The cells would be joined along a part of the side, or not at all.
        if (repeats_corner[f] || (i > 0 && distance(nodes[i]) - distance(nodes[i - 1]) <= tolerances_[f])) {
          throw MeshError(describe_hanging(f, nodes[i]) +
                          " That face also has two nodes in one place. Merge the mesh's repeated points.");
        }
        hanging.push_back({faces_[f], nodes[i]});
      }
    }
    return hanging;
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
  using FacesFrom = std::multimap<Index, std::size_t>;  // by their first nodes

  Cell cell(std::size_t f) const { return {mesh_, to_size(faces_[f].left)}; }
  std::string name(std::size_t f) const { return describe_cell(mesh_, to_size(faces_[f].left)); }
  FaceNodes face_nodes(std::size_t f) const {
    return face_nodes_of(mesh_, to_size(faces_[f].left), faces_[f].side);
  }

  Vector centre(std::size_t f) const {
    const Cell owner = cell(f);
    const auto face = owner.shape.face(faces_[f].side);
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

  // The nodes by which other cells' faces lead straight back from the end of a face to its start, if they do.
  // Rounding a map's coordinates can put these too far from the face to touch it, and would leave a wall.
  std::vector<Index> across_gap(std::size_t f, const FacesFrom& faces_from) const {
    const FaceNodes ends = face_nodes(f);
    const auto offset = [&](Index node) { return position_of(mesh_, node) - position_of(mesh_, ends[0]); };
    const Vector along = offset(ends[1]);
    std::vector<Index> path;
    for (Index node = ends[1];;) {
      const auto [first, last] = faces_from.equal_range(node);
      const auto step = std::find_if(first, last, [&](const auto& entry) {
        const Vector next = offset(face_nodes(entry.second)[1]);
        return faces_[entry.second].left != faces_[f].left && dot(next, along) < dot(offset(node), along) &&
               dot(next, along) >= 0 &&
               std::abs(turn(along, next)) <= kNarrowGap * tolerances_[f] * norm(along);
      });
      if (step == last) return {};
      node = face_nodes(step->second)[1];
      if (node == ends[0]) return path;
      path.push_back(node);
    }
  }

  std::string describe_hanging(std::size_t f, Index node) const {
    return "The mesh has hanging nodes: node " + std::to_string(node) + " at " +
           describe_point(position_of(mesh_, node), mesh_.dim) + " lies on a face of " + name(f) +
           " but is no corner of it.";
  }

  // Calls visit(face, node, whether it is at a corner) for each node on a face of a cell that lacks it.
  template <class Visit>
  void for_each_contact(const Visit& visit) const {
    std::vector<std::pair<Index, double>> nodes;
    for (std::size_t f = 0; f < faces_.size(); ++f) {
      for (const Index node : face_nodes(f)) {
        if (node != kNone) nodes.emplace_back(node, tolerances_[f]);
      }
    }
    std::sort(nodes.begin(), nodes.end());
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      const Index node = nodes[i].first;
      if (i > 0 && node == nodes[i - 1].first) continue;
      const Vector point = position_of(mesh_, node);
      tree_.any_of({point, point}, [&](std::size_t f) {
        const auto own = nodes_of(mesh_, to_size(faces_[f].left));
        if (std::ranges::find(own, node) != own.end()) return false;
        const double tolerance = std::min(nodes[i].second, tolerances_[f]);
        const bool at_corner = std::ranges::any_of(face_nodes(f), [&](Index corner) {
          return corner != kNone && norm(position_of(mesh_, corner) - point) <= kSamePlace * tolerance;
        });
        if (at_corner || touches(f, point, tolerance)) visit(f, node, at_corner);
        return false;
      });
    }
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
    return cell.origin +
           (cell.shape.is_polygon() ? measure_cell(mesh, index).centroid : cell.map()(kCubeCentre).position);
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

std::vector<HangingNode> find_hanging_nodes(const MeshCorners& mesh, std::span<const Face> boundary) {
  return BoundaryIndex(mesh, boundary).hanging_on_polygons();
}

void check_conformity(const MeshCorners& mesh, std::span<const Face> boundary) {
  if (mesh.dim > 1) {
    const BoundaryIndex index(mesh, boundary);
    index.refuse_hanging_nodes();
    if (mesh.dim == 3) index.refuse_mismatched_faces();
  }
  refuse_overlaps(mesh, boundary);
}

}  // namespace dglimit::geometry
