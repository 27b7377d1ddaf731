// A tensor-product grid, or one process's block of it, stored as rows with a halo two cells deep.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "passes/layout.hpp"

namespace dglimit {

struct GridAxis {
  std::vector<double> widths;  // of all cells along the axis, whoever owns them
  bool periodic = false;
  Index begin = 0;  // the owned cells
  Index end = std::ssize(widths);
};

// Storage always has three directions: layers, rows in a layer, and cells in a row. A grid's last axis
// runs along the rows and, if it has more, its first one across the layers.
using Position = std::array<Index, 3>;
constexpr int direction_of(int axis, int dim) { return axis == dim - 1 ? 2 : axis & 1; }

struct Box {
  Position begin, end;
};

struct GridTile : Box {
  bool reads_halo;
};

// Long rows let the hardware prefetch. In 3D, the layers that a sweep keeps must still fit in cache.
constexpr Position tile_extent(int dim) { return dim == 3 ? Position{16, 8, 256} : Position{32, 1, 2048}; }

// Tiles are made of blocks, this long each way, which are skipped where nothing can change.
inline constexpr Index block_length = 8;

// A value for each cell along a direction, and for a margin at either end.
class Profile {
 public:
  static constexpr Index margin = 2 * Index{max_lanes};
  Profile() = default;
  explicit Profile(Index cells) : values_(cells + (2 * margin)) {}
  double& operator[](Index cell) const { return values_[cell + margin]; }

 private:
  Buffer values_;
};

struct Direction {
  Index cells = 1;
  Index stride = 0;
  Index halo = 0;
  std::array<bool, 2> at_boundary{};  // below and above
  bool wraps = false;                 // the halo mirrors this process's own cells
  bool is_stretched = false;          // on any process, by more than the round-off of the edges
  Profile width, inverse_width;
  Profile weight_below, weight_above;  // of the two differences in the reconstructed derivative
  Profile outside;                     // one for ghosts, else zero
  Profile inland;                      // one for cells at least two away from the boundary, else zero

  bool is_ghost(Index cell) const {
    return (cell < 0 && at_boundary[0]) || (cell >= cells && at_boundary[1]);
  }
};

// Faces come axis by axis, each in C order with one more face than cells along that axis. Their points
// are in C order too, and carry v·n without a weight. A slope is the rise from a cell's centre to its face.
class GridLayout final : public Layout {
 public:
  explicit GridLayout(const std::vector<GridAxis>& axes);

  std::array<Direction, 3> directions;
  std::vector<GridTile> tiles;  // in C order

  Index slot(const Position& p) const {
    return origin_ + (p[0] * directions[0].stride) + (p[1] * directions[1].stride) + p[2];
  }

  Field allocate(int components) const override;
  Lists slots_across() const override;  // below and above, for each axis
  Position position(Index cell) const;
  // Of the faces across a direction.
  double area(int direction, const Position& p) const {
    const int outer = direction == 0 ? 1 : 0, inner = direction == 2 ? 1 : 2;
    return directions[outer].width[p[outer]] * directions[inner].width[p[inner]];
  }

  Box owned() const { return {{}, {directions[0].cells, directions[1].cells, directions[2].cells}}; }

  // The cells whose lower faces are all those across an axis.
  Box faces(int axis) const;
  // The numbers at which an axis's faces and its ghosts start.
  Index first_face(int axis) const;
  Index first_ghost(int axis) const;
  // Of a cell's side, as in `slots_across`; or -1.
  Index ghost_beyond(const Position& p, int side) const {
    const int along = direction_of(side / 2, dim);
    return directions[along].is_ghost(p[along] + (2 * (side % 2)) - 1) ? ghost_at(along, side % 2, p) : -1;
  }
  // The number of the ghost at one end of the line through `p`.
  Index ghost_at(int direction, int side, const Position& p) const {
    return first_ghosts_[direction][side] + line_number(direction, p);
  }
  // The lines of cells along a direction are numbered in C order, as the boundary faces at their ends are.
  Index line_number(int direction, const Position& p) const {
    const int outer = direction == 0 ? 1 : 0, inner = direction == 2 ? 1 : 2;
    return (p[outer] * directions[inner].cells) + p[inner];
  }

  // Calls visit(axis, side, position of the inner cell) in the order of `ghosts`.
  template <class Visit>
  void for_each_boundary_face(const Visit& visit) const;

 private:
  void list_ghosts();
  void list_copies(const std::vector<GridAxis>& axes);
  void list_tiles(bool shares_rows);

  Index origin_ = 0;
  std::array<std::array<Index, 2>, 3> first_ghosts_{};  // by direction and side
};

// Calls visit(position of the row's first cell).
template <class Visit>
[[gnu::always_inline]] inline void for_each_row(const Box& box, const Visit& visit) {
  for (Index i = box.begin[0]; i < box.end[0]; ++i) {
    for (Index j = box.begin[1]; j < box.end[1]; ++j) visit(Position{i, j, box.begin[2]});
  }
}

template <class Visit>
void for_each_position(const Box& box, const Visit& visit) {
  for_each_row(box, [&](Position p) {
    for (; p[2] < box.end[2]; ++p[2]) visit(p);
  });
}

constexpr Position shifted(Position p, int direction, Index by) {
  p[direction] += by;
  return p;
}

constexpr Box clipped(Box box, int direction, Index begin, Index end) {
  box.begin[direction] = std::max(box.begin[direction], begin);
  box.end[direction] = std::min(box.end[direction], end);
  return box;
}

template <class Visit>
void GridLayout::for_each_boundary_face(const Visit& visit) const {
  for (int axis = 0; axis < dim; ++axis) {
    const int along = direction_of(axis, dim);
    for (int side = 0; side < 2; ++side) {
      if (!directions[along].at_boundary[side]) continue;
      Box layer = owned();
      layer.begin[along] = side * (layer.end[along] - 1);
      layer.end[along] = layer.begin[along] + 1;
      for_each_position(layer, [&](const Position& p) { visit(axis, side, p); });
    }
  }
}

}  // namespace dglimit
