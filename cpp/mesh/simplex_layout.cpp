#include "mesh/simplex_layout.hpp"

#include <algorithm>

#include "base/threads.hpp"

namespace dglimit {

// On a periodic mesh that is one cell wide, a cell can meet one vertex twice, and its corners have no order.
bool has_only_simplices(const MeshView& mesh) {
  const int dim = mesh.dim;
  if (dim == 1 || std::ssize(mesh.cell_nodes) != mesh.n_cells() * simplex_corners(dim)) return false;
  for (Index cell = 0; cell < mesh.n_cells(); ++cell) {
    const auto nodes = mesh.nodes(cell);
    for (int a = 1; a <= dim; ++a) {
      for (int b = 0; b < a; ++b) {
        if (mesh.vertex_of_node[nodes[a]] == mesh.vertex_of_node[nodes[b]]) return false;
      }
    }
  }
  return true;
}

void SimplexLayout::nodes_at_corners(Index cell, std::span<Slot> nodes) const {
  MeshLayout::nodes_at_corners(cell, nodes);
  const auto vertex = [&](int corner) { return mesh.vertex_of_node[nodes[corner]]; };
  for (int next = 1; next <= dim; ++next) {
    for (int c = next; c > 0 && vertex(c) < vertex(c - 1); --c) std::swap(nodes[c], nodes[c - 1]);
  }
}

// A cell adds up its fluxes by corner, so the faces can follow the cells.
SimplexLayout::SimplexLayout(const MeshView& view, int threads)
    : MeshLayout(view, simplex_tile_size(view.dim), FaceOrder::of_cells, view.dim, threads) {
  const std::vector<Slot> nodes = list_corners(mesh.n_cells());
  const Index n_corners = simplex_corners(dim);
  const int width = record_width(dim);
  n_nodes = std::ssize(nodes) + std::ssize(ghosts);
  positions = Buffer(n_nodes * width);
  for (Index node = 0; node < std::ssize(nodes); ++node) {
    std::copy_n(&mesh.points[Index{nodes[node]} * dim], dim, &positions[node * width]);
  }
  const auto corner = [&](Index slot, Index c) -> Slot& { return corners[(slot * n_corners) + c]; };
  std::vector<Slot> vertices(nodes.size());
  std::ranges::transform(nodes, vertices.begin(), [&](Slot node) { return mesh.vertex_of_node[node]; });

  // Sorted, as corners are.
  const auto vertices_of_face = [&](Index face, std::array<std::uint8_t, 3>& given) {
    std::array<Slot, 3> found{};
    for (int q = 0; q < dim; ++q)
      found[q] = mesh.vertex_of_node[mesh.face_nodes[(face * face_points(dim)) + q]];
    given = {0, 1, 2};
    const auto order = [&](int a, int b) {
      if (b >= dim || found[a] < found[b]) return;
      std::swap(found[a], found[b]);
      std::swap(given[a], given[b]);
    };
    order(0, 1);
    order(1, 2);
    order(0, 1);
    return found;
  };
  const auto corner_opposite = [&](Index slot, const std::array<Slot, 3>& face_vertices) {
    int c = 0;
    while (c < dim && vertices[corner(slot, c)] == face_vertices[c]) ++c;
    return c;
  };

  // A ghost is its inner cell reflected through their face's centroid, in all that its trace depends on: it
  // has that face's nodes, and the image of the opposite one.
  for (Index g = 0; g < std::ssize(ghosts); ++g) {
    const Ghost& ghost = ghosts[g];
    std::array<std::uint8_t, 3> unused{};
    const int opposite = corner_opposite(ghost.inner, vertices_of_face(ghost_faces[g], unused));
    const Index image = std::ssize(nodes) + g;
    for (Index c = 0; c < n_corners; ++c)
      corner(ghost.slot, c) = c == opposite ? static_cast<Slot>(image) : corner(ghost.inner, c);
    for (int k = 0; k < dim; ++k) {
      positions[(image * width) + k] = positions[(Index{corner(ghost.inner, opposite)} * width) + k] +
                                       (2 * simplex_corners(dim) * ghost.to_face[k]);
    }
  }

  for (const MeshTile& tile : tiles) {
    for (const Index slot : tile.outer)
      std::copy_n(&corner(slot, 0), n_corners, std::back_inserter(outer_corners.entries));
    outer_corners.end_list();
  }

  signed_inverse_volumes = Buffer(swept_slots);
  faces.resize(swept_slots * n_corners);
  on_right.resize(swept_slots / max_lanes * n_corners);
  record_links.resize(links.size());
  points.resize(links.size());
  parallel_for(std::ssize(tiles), threads, [&](Index t) {
    const MeshTile& tile = tiles[t];
    for (Index slot = tile.first_slot; slot < tile.end_slot; ++slot) {
      const auto position = [&](int c, int k) { return positions[(Index{corner(slot, c)} * width) + k]; };
      dense::Jacobian edges;
      for (int a = 0; a < dim; ++a) {
        for (int k = 0; k < dim; ++k) edges.columns[a][k] = position(1 + a, k) - position(0, k);
      }
      signed_inverse_volumes[slot] = std::copysign(1 / mesh.volumes[cell_of_slot[slot]], edges.determinant());
    }
    for (Index place = tile.first_face; place < tile.end_face && face_at[place] >= 0; ++place) {
      const auto face_vertices = vertices_of_face(face_at[place], points[place]);
      for (int side = 0; side < 2; ++side) {
        const Slot slot = links[place].slot[side];
        const int face =
            corner_opposite(mesh.on_boundary(face_at[place]) ? links[place].slot[0] : slot, face_vertices);
        Index local = slot - tile.first_slot;
        if (slot >= tile.first_slot && slot < tile.end_slot) {
          faces[(slot * n_corners) + face] = static_cast<std::uint16_t>(place - tile.first_face);
          on_right[(slot / max_lanes * n_corners) + face] |= side << (slot % max_lanes);
        } else {
          local = tile.padded_size() + (std::ranges::lower_bound(tile.outer, slot) - tile.outer.begin());
        }
        record_links[place].cell[side] =
            static_cast<std::uint16_t>(local * simplex_record_width(dim) / width);
        record_links[place].rises[side] = record_links[place].cell[side] + (rises_offset(dim, face) / width);
      }
    }
  });
}

}  // namespace dglimit
