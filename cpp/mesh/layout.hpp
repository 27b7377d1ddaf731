// An unstructured mesh, reordered into compact tiles. A tile lists every face of its cells, so a face
// between two tiles is worked out twice and no two threads add to one cell.
#pragma once

#include <vector>

#include "base/lists.hpp"
#include "inputs/scheme.hpp"
#include "mesh/list_room.hpp"
#include "mesh/mesh_view.hpp"
#include "passes/layout.hpp"
#include "passes/velocity_format.hpp"

namespace dglimit {

// Records of `width` values, interleaved in groups of `max_lanes` so that a vector loads one value of each.
constexpr Index blocked(Index record, Index width, Index value = 0) {
  return ((record / max_lanes) * width * max_lanes) + (value * max_lanes) + (record % max_lanes);
}

// 1 if the normal of a side's face points out of its cell, and else −1.
constexpr double outward(Slot side) { return side % 2 == 0 ? 1 : -1; }

struct MeshTile {
  Index first_slot, end_slot;
  Index first_face, end_face;  // places in the face arrays
  std::vector<Slot> outer;     // slots beyond the tile that its faces read, padded by repeats
  std::vector<Slot> ghosts, boundary_places;
  bool reads_halo;
  double reach = 0;  // the longest step along an axis between the centroids at one of its faces

  Index padded_size() const { return round_up(end_slot - first_slot, max_lanes); }
  Index ghost_place(Index which) const { return padded_size() + 1 + which; }
  Index places() const { return ghost_place(std::ssize(ghosts)); }
};

// A face's two cells: as slots, and as places among the tile's cells. Past those is one place for the cells
// of other tiles, and then one for each of the tile's ghosts.
struct FaceLink {
  std::array<Slot, 2> slot;
  std::array<std::uint16_t, 2> local;
};

// What both layouts of a mesh have. Faces come in the view's order, and their points carry v·n with the
// weights. Slopes are derivatives.
class MeshLayout : public Layout {
 public:
  MeshView mesh;
  int stored_points;                // per face
  std::vector<Slot> slot_of_cell;   // halo cells too
  std::vector<Slot> slot_of_ghost;  // by face; -1 inside
  std::vector<Slot> cell_of_slot;   // of the owned cells
  Slot first_ghost = 0;             // the ghosts' slots come last
  std::vector<Slot> ghost_faces;
  Lists sides;                      // by owned cell: 2·face + side
  std::vector<Slot> place_of_side;  // of an owned cell: its face's place in its tile
  std::vector<MeshTile> tiles;

  // By place; padding has no velocity.
  std::vector<FaceLink> links;
  std::vector<Slot> face_at;  // -1 for padding
  Buffer face_areas;

  Index max_faces = 0;
  ListRoom side_room;
  std::vector<Slot> neighbours;  // by its records, as are the weights
  Buffer neighbour_weights;      // dim per neighbour: its difference's share in the least-squares gradient

  ListRoom corner_room;
  Index n_nodes = 0;          // those of the cells, and then any that only ghosts have
  std::vector<Slot> corners;  // by its rows: nodes, the last one repeated
  Lists around_node;  // for the cells' nodes: the slots at it or its periodic images, padded by repeats

  // For any stencil: by slot, the other slots in it.
  Lists stencil_lists(const Stencil& stencil, View labels) const;
  // From the centroid, by the records of `corner_room`.
  Buffer corner_offsets() const;

  Field allocate(int components) const final;
  Lists slots_across() const final;
  Slot slot_across(Slot side) const;
  Index ghost_of(Slot face) const;  // or -1

 protected:
  // Of a tile's faces.
  enum class FaceOrder : std::uint8_t { of_mesh, of_cells };

  // The derived layout goes on with `list_corners`.
  MeshLayout(const MeshView& view, Index tile_size, FaceOrder order, int points, int threads);

  // Fills `nodes`, repeating the last.
  virtual void nodes_at_corners(Index cell, std::span<Slot> nodes) const;
  // Of the first `n_cells`. Numbers the nodes in the order of their first cells, and returns the view's
  // number for each.
  std::vector<Slot> list_corners(Index n_cells);

 private:
  void order_cells(Index tile_size);
  void list_sides();
  void list_ghosts();
  void list_tile_faces(FaceOrder order);
  void list_around_nodes(std::span<const Slot> nodes);
  void store_face_areas(int threads);
  void store_reconstruction(int threads);
};

}  // namespace dglimit
