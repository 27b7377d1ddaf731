// Finds which cells share each face.
#include <numeric>
#include <tuple>

#include "geometry/build_steps.hpp"

namespace dglimit::geometry {
namespace {

// A face as one of its cells sees it, written so that the other cell's differs only in `reversed`.
struct HalfFace {
  std::array<Index, 3> others;  // the nodes after the lowest, going round towards its lower neighbour
  Index cell;
  std::uint16_t side;
  bool reversed;
};

// Calls visit(lowest node, half face) for every side of every cell.
template <class Visit>
void for_each_half_face(const MeshCorners& mesh, const Visit& visit) {
  for (std::size_t cell = 0; cell < mesh.n_cells(); ++cell) {
    const auto nodes = nodes_of(mesh, cell);
    const Outline shape(mesh, cell);
    for (std::size_t side = 0; side < shape.n_faces(); ++side) {
      const auto face = shape.face(side);
      const std::size_t n = face.size;
      const auto node = [&](std::size_t k) { return nodes[face.corners[k < n ? k : k - n]]; };
      std::size_t first = 0;
      for (std::size_t k = 1; k < n; ++k) first = node(k) < node(first) ? k : first;
      const bool reversed = n == 1 ? side == 1 : n == 2 ? first == 1 : node(first + 1) > node(first + n - 1);
      HalfFace half{
          {kNone, kNone, kNone}, static_cast<Index>(cell), static_cast<std::uint16_t>(side), reversed};
      for (std::size_t k = 1; k < n; ++k) half.others[k - 1] = node(first + (reversed ? n - k : k));
      visit(to_size(node(first)), half);
    }
  }
}

// The half faces of one face, which are not a pair of opposites.
[[noreturn]] void refuse(const MeshCorners& mesh, std::span<const HalfFace> halves) {
  const auto name = [&](std::size_t i) { return describe_cell(mesh, to_size(halves[i].cell)); };
  for (std::size_t i = 1; i < std::min<std::size_t>(halves.size(), 3); ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      const auto a = nodes_of(mesh, to_size(halves[i].cell)), b = nodes_of(mesh, to_size(halves[j].cell));
      if (std::is_permutation(a.begin(), a.end(), b.begin(), b.end())) {
        throw MeshError("The mesh has duplicate cells: " + name(i) + " has the same nodes as cell " +
                        std::to_string(halves[j].cell) + ". Remove one of them.");
      }
    }
  }
  if (halves.size() > 2) {
    throw MeshError("The mesh has a face shared by three cells or more: " + name(0) + ", " + name(1) +
                    " and " + name(2) + ". Remove the cells that overlap, so that a face has at most two.");
  }
  throw MeshError("The mesh is tangled: " + name(0) + " and " + name(1) +
                  " lie on the same side of the face they share, so one is inverted and folded over the "
                  "other. Move their nodes.");
}

// The cell across each side, at cell_start[cell] + side: no shape has more faces than corners.
std::vector<Index> find_neighbours(const MeshCorners& mesh) {
  // A counting sort by lowest node takes linear time, and leaves only a few half faces to compare.
  std::vector<std::size_t> next(mesh.n_points() + 1);
  for_each_half_face(mesh, [&](std::size_t lowest, const HalfFace&) { ++next[lowest + 1]; });
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::vector<HalfFace> halves(next.back());
  for_each_half_face(mesh, [&](std::size_t lowest, const HalfFace& half) { halves[next[lowest]++] = half; });

  std::vector<Index> neighbours(mesh.cell_nodes.size(), kNone);
  const auto across = [&](const HalfFace& half) -> Index& {
    return neighbours[to_size(mesh.cell_start[to_size(half.cell)]) + half.side];
  };
  HalfFace* first = halves.data();
  for (const std::size_t bucket_end : next) {
    HalfFace* const end = halves.data() + bucket_end;
    std::sort(first, end, [](const HalfFace& a, const HalfFace& b) {
      return std::tie(a.others, a.cell) < std::tie(b.others, b.cell);
    });
    while (first != end) {
      HalfFace* const last =
          std::find_if(first, end, [&](const HalfFace& h) { return h.others != first->others; });
      if (last - first > 1) {
        if (last - first > 2 || first[0].reversed == first[1].reversed) refuse(mesh, {first, last});
        across(first[0]) = first[1].cell;
        across(first[1]) = first[0].cell;
      }
      first = last;
    }
  }
  return neighbours;
}

}  // namespace

std::vector<Face> match_faces(const MeshCorners& mesh) {
  const std::vector<Index> neighbours = find_neighbours(mesh);
  std::vector<Face> faces, boundary;
  for (std::size_t cell = 0; cell < mesh.n_cells(); ++cell) {
    const auto left = static_cast<Index>(cell);
    const std::size_t n_sides = Outline(mesh, cell).n_faces();
    for (std::size_t side = 0; side < n_sides; ++side) {
      const Index right = neighbours[to_size(mesh.cell_start[cell]) + side];
      const Face face{left, right, static_cast<std::uint16_t>(side)};
      if (right == kNone) boundary.push_back(face);
      if (right > left) faces.push_back(face);
    }
  }
  faces.insert(faces.end(), boundary.begin(), boundary.end());
  return faces;
}

}  // namespace dglimit::geometry
