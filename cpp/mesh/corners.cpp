// The nodes at each cell's corners, and the cells around each node.
#include <algorithm>

#include "mesh/layout.hpp"

namespace dglimit {

void MeshLayout::nodes_at_corners(Index cell, std::span<Slot> nodes) const {
  const auto given = mesh.nodes(cell);
  std::ranges::fill(std::ranges::copy(given, nodes.begin()).out, nodes.end(), given.back());
}

std::vector<Slot> MeshLayout::list_corners(Index n_cells) {
  std::vector<Slot> renumbered(mesh.vertex_of_node.size(), -1);
  std::vector<Slot> nodes;
  // Only a layout of simplices uses the corners of other slots than the owned cells'.
  corner_room = {n_slots, [&](Index slot) -> Index {
                   return slot < mesh.n_owned ? std::ssize(mesh.nodes(cell_of_slot[slot]))
                                              : simplex_corners(dim);
                 }};
  corners.assign(corner_room.size(), 0);
  const auto add_cell = [&](Index cell, Index slot) {
    const auto own = std::span(corners).subspan(corner_room.row(slot), corner_room.length(slot));
    nodes_at_corners(cell, own);
    for (Slot& corner : own) {
      Slot& node = renumbered[corner];
      if (node < 0) {
        node = static_cast<Slot>(nodes.size());
        nodes.push_back(corner);
      }
      corner = node;
    }
  };
  for (Index slot = 0; slot < mesh.n_owned; ++slot) add_cell(cell_of_slot[slot], slot);
  for (Index cell = mesh.n_owned; cell < n_cells; ++cell) add_cell(cell, slot_of_cell[cell]);
  n_nodes = std::ssize(nodes);
  list_around_nodes(nodes);
  return nodes;
}

void MeshLayout::list_around_nodes(std::span<const Slot> nodes) {
  // A vertex goes by the number of one of its nodes.
  std::vector<Slot> node_of_vertex(mesh.vertex_of_node.size(), -1);
  for (Slot node = 0; node < std::ssize(nodes); ++node)
    node_of_vertex[mesh.vertex_of_node[nodes[node]]] = node;
  std::vector<Slot> stands_for(nodes.size());
  std::ranges::transform(nodes, stands_for.begin(),
                         [&](Slot node) { return node_of_vertex[mesh.vertex_of_node[node]]; });

  const Lists unpadded = grouped(std::ssize(nodes), [&](const auto& add) {
    const auto add_nodes = [&](std::span<const Slot> given, Slot slot) {
      for (const Slot node : given) {
        if (node >= 0 && node_of_vertex[mesh.vertex_of_node[node]] >= 0)
          add(node_of_vertex[mesh.vertex_of_node[node]], slot);
      }
    };
    for (Slot slot = 0; slot < mesh.n_owned; ++slot) {
      const Slot* own = &corners[corner_room.row(slot)];
      for (Index c = 0; c < corner_room.length(slot) && (c == 0 || own[c] != own[c - 1]); ++c)
        add(stands_for[own[c]], slot);
    }
    for (Index cell = mesh.n_owned; cell < mesh.n_cells(); ++cell)
      add_nodes(mesh.nodes(cell), slot_of_cell[cell]);
    for (Index face = 0; face < mesh.n_faces(); ++face) {
      if (!mesh.on_boundary(face)) continue;
      add_nodes(mesh.face_nodes.subspan(face * face_points(dim), face_points(dim)), slot_of_ghost[face]);
    }
  });
  for (const Slot node : stands_for) {
    std::vector<Slot>& entries = around_node.entries;
    entries.insert(entries.end(), unpadded[node].begin(), unpadded[node].end());
    entries.resize(round_up(std::ssize(entries), max_lanes), unpadded[node].back());
    around_node.end_list();
  }
}

}  // namespace dglimit
