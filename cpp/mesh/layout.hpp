// An unstructured mesh, reordered into compact tiles. A tile lists every face of its cells, so a face
// between two tiles is worked out twice and no two threads add to one cell.
#pragma once

#include <memory>
#include <vector>

#include "core/layout.hpp"
#include "core/lists.hpp"
#include "core/scheme.hpp"
#include "mesh/mesh_view.hpp"
#include "mesh/simplices.hpp"

namespace dglimit {

// Records of `width` values, interleaved in groups of `max_lanes` so that a vector loads one value of each.
constexpr Index blocked(Index record, Index width, Index value = 0) {
  return ((record / max_lanes) * width * max_lanes) + (value * max_lanes) + (record % max_lanes);
}

struct MeshTile {
  Index first_slot, end_slot;
  Index first_face, end_face;  // places in the face arrays
  std::vector<Slot> outer;     // slots beyond the tile that its faces read, padded by repeats
  std::vector<Slot> ghosts, boundary_places;
  bool reads_halo;
  double reach = 0;  // the longest step along an axis between the centroids at one of its faces

  [[nodiscard]] Index padded_size() const { return round_up(end_slot - first_slot, max_lanes); }
};

// A face's two cells: as slots, and as places among the tile's cells. Past those are two more places: one for
// the ghosts, and one for the cells of other tiles.
struct FaceLink {
  std::array<Slot, 2> slot;
  std::array<std::uint16_t, 2> local;
};

// Faces come in the view's order, and their points carry v·n with the weights. Slopes are derivatives.
class MeshLayout final : public Layout {
 public:
  explicit MeshLayout(const MeshView& view, int threads = 1);

  MeshView mesh;
  int stored_points = 0;            // per face: Q, or `dim` on simplices
  std::vector<Slot> slot_of_cell;   // halo cells too
  std::vector<Slot> slot_of_ghost;  // by face; -1 inside
  std::vector<Slot> cell_of_slot;   // of the owned cells
  std::vector<MeshTile> tiles;
  std::unique_ptr<Simplices> simplices;  // in place of `face_geometry`, `cell_geometry` and `covariances`

  // By place; padding has no velocity.
  std::vector<FaceLink> links;
  std::vector<Slot> face_at;  // -1 for padding
  Buffer face_geometry;       // blocked: the points' offsets, then the shift
  Buffer face_areas;

  // By slot, blocked.
  Buffer cell_geometry;  // 1/|K|, then the lower triangle of the inverse covariance
  Buffer covariances;    // the lower triangle
  Index max_faces = 0;
  std::vector<Slot> neighbours;  // `max_faces` each
  Buffer neighbour_weights;      // dim per neighbour: its difference's share in the least-squares gradient

  Index max_corners = 0;
  Index n_nodes = 0;  // those of the cells, and then one for each simplex's ghost
  std::vector<Slot>
      corners;        // [slot][max_corners] nodes, the last one repeated. Only simplices list all slots
  Lists around_node;  // for the cells' nodes: the slots at it or its periodic images, padded by repeats

  // A velocity's values: one per point and place, blocked. Unless the cells are simplices, there follow per
  // slot its mean and the mean of v rᵀ, both blocked, and then div v.
  [[nodiscard]] Index cell_velocity_width() const { return Index{dim} * (1 + dim); }
  [[nodiscard]] Index cell_velocity_start() const { return std::ssize(links) * stored_points; }
  [[nodiscard]] Index divergence_start() const {
    return cell_velocity_start() + (swept_slots * cell_velocity_width());
  }

  // For any stencil: by slot, the other slots in it.
  [[nodiscard]] Lists stencil_lists(const Stencil& stencil, View labels) const;
  // By slot, blocked: `max_corners` offsets from the centroid.
  [[nodiscard]] Buffer corner_offsets() const;

  [[nodiscard]] Field allocate(int components) const override;
  [[nodiscard]] double volume(Index cell) const override { return mesh.volumes[cell]; }
  [[nodiscard]] double surface(Index cell) const override;
  [[nodiscard]] bool is_box(Index cell) const override { return std::ssize(mesh.nodes(cell)) == 1 << dim; }
  [[nodiscard]] double slope_unit(Index /*cell*/, int /*axis*/) const override { return 1; }
  [[nodiscard]] Index n_faces() const override { return mesh.n_faces(); }
  [[nodiscard]] Velocity velocity(std::span<const double> normal_velocity, int threads) const override;
  [[nodiscard]] Velocity uniform_velocity(const std::array<double, 3>& v, int threads) const override;
  void set_cell_means(Velocity& velocity, std::span<const double> means) const override;
  void cell_rates(const Law& law, Index begin, std::span<CellRates> rates) const override;
  [[nodiscard]] std::unique_ptr<Kernels> kernels(int threads) const override;

 private:
  void order_cells();
  void list_sides();
  void list_ghosts();
  void list_tile_faces();
  [[nodiscard]] bool has_only_simplices() const;
  [[nodiscard]] std::array<Slot, 8> nodes_at_corners(Index cell) const;
  std::vector<Slot> list_corners();
  void list_around_nodes(std::span<const Slot> nodes);
  void store_simplices(std::span<const Slot> nodes, int threads);
  [[nodiscard]] int given_point(Index place, int q) const {
    return simplices ? simplices->points[place][q] : q;
  }
  void store_face_geometry(int threads);
  void store_cell_geometry(int threads);
  [[nodiscard]] Slot slot_across(Slot side) const;
  [[nodiscard]] Velocity store_velocity(std::span<const double> normal_velocity, bool varies,
                                        int threads) const;

  Lists sides_;                      // by owned cell: 2·face + side
  std::vector<Slot> place_of_face_;  // one of its places
  std::vector<Slot> ghost_faces_;
};

constexpr int triangle_size(int dim) { return dim * (dim + 1) / 2; }
constexpr int triangle_index(int row, int column) {
  return row < column ? triangle_size(column) + row : triangle_size(row) + column;
}

}  // namespace dglimit
