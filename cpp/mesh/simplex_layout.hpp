// The layout for a mesh of triangles or tetrahedra alone. In barycentric coordinates all such cells are
// alike, so a stage needs little geometry but the nodes' positions.
//
// A cell's corners are in the order of their vertices' numbers, and its face f lies opposite corner f. The
// two cells at a face therefore list its corners in the same order, and its point q is the one nearest its
// corner q.
#pragma once

#include <array>
#include <vector>

#include "mesh/layout.hpp"

namespace dglimit {

// A stage keeps a record for each cell of a tile, and then for each outer one: its bounds, its average, a
// gap, and for each face the rises to its points.
constexpr int rises_offset(int dim, int face) { return 4 + (face * record_width(dim)); }
constexpr int simplex_record_width(int dim) { return rises_offset(dim, simplex_corners(dim)); }

// Tetrahedra need large tiles to have few outer cells.
constexpr Index simplex_tile_size(int dim) { return dim == 3 ? 2048 : 512; }

// Offsets into those records, in units of `record_width(dim)`, for the two sides of a face.
struct SimplexLink {
  std::array<std::uint16_t, 2> cell, rises;
};
static_assert(5 * simplex_tile_size(3) * simplex_record_width(3) / record_width(3) <= 1 << 16,
              "each of a tile's cells can have four outer neighbours");

// Whether the view can have this layout.
bool has_only_simplices(const MeshView& mesh);

class SimplexLayout final : public MeshLayout {
 public:
  explicit SimplexLayout(const MeshView& view, int threads = 1);

  Buffer positions;                       // a record for each node
  Buffer signed_inverse_volumes;          // by slot; negative if the corners' order is left-handed
  std::vector<std::uint16_t> faces;       // [slot][face]: its place among the tile's
  std::vector<std::uint8_t> on_right;     // [group of slots][face]: a bit for each cell on the face's right
  Lists outer_corners;                    // by tile: those of its outer cells
  std::vector<SimplexLink> record_links;  // by place
  std::vector<std::array<std::uint8_t, 3>> points;  // by place: the view's numbers of its points

 private:
  void nodes_at_corners(Index cell, std::span<Slot> nodes) const override;
};

std::unique_ptr<StageVelocityFormat> velocity_format(const SimplexLayout& layout);

}  // namespace dglimit
