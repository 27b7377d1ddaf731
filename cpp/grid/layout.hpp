// A tensor-product grid, or one process's block of it, stored as rows with a halo two cells deep.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "core/layout.hpp"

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

// The bits of `Velocity::one_way`.
constexpr unsigned all_rightward(int axis) { return 1U << (2 * axis); }
constexpr unsigned all_leftward(int axis) { return 2U << (2 * axis); }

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
  Profile width, inverse_width;
  Profile weight_below, weight_above;  // of the two differences in the reconstructed derivative
  Profile inland;                      // one for cells at least two away from the boundary, else zero

  [[nodiscard]] bool is_ghost(Index cell) const {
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
  Index tiles_per_band = 0;     // those that share their layers

  [[nodiscard]] Index slot(const Position& p) const {
    return origin_ + (p[0] * directions[0].stride) + (p[1] * directions[1].stride) + p[2];
  }

  // A velocity holds, at each cell's place, the moments of v·n on its lower faces.
  [[nodiscard]] Index place(const Velocity& velocity, const Position& p) const {
    return velocity.uniform ? max_lanes + p[2] : slot(p);
  }
  [[nodiscard]] double* moments(const Velocity& velocity, int axis, const Position& p) const {
    return &velocity.values[(Index{axis} * face_points(dim) * moment_stride(velocity)) + place(velocity, p)];
  }
  [[nodiscard]] Index moment_stride(const Velocity& velocity) const {
    return velocity.uniform ? round_up(directions[2].cells, max_lanes) + Profile::margin : n_slots;
  }

  [[nodiscard]] Field allocate(int components) const override;
  [[nodiscard]] double volume(Index cell) const override;
  [[nodiscard]] double surface(Index cell) const override;
  [[nodiscard]] bool is_box(Index /*cell*/) const override { return true; }
  [[nodiscard]] double slope_unit(Index cell, int axis) const override;
  [[nodiscard]] Index n_faces() const override;
  [[nodiscard]] Velocity velocity(std::span<const double> normal_velocity, int threads) const override;
  [[nodiscard]] Velocity uniform_velocity(const std::array<double, 3>& v, int threads) const override;
  void set_cell_means(Velocity& velocity, std::span<const double> means) const override;
  void cell_rates(const Law& law, Index begin, std::span<CellRates> rates) const override;
  [[nodiscard]] std::unique_ptr<Kernels> kernels(int threads) const override;

  [[nodiscard]] Box owned() const {
    return {{}, {directions[0].cells, directions[1].cells, directions[2].cells}};
  }

  // Calls visit(axis, side, position of the inner cell) in the order of `ghosts`.
  template <class Visit>
  void for_each_boundary_face(const Visit& visit) const;

  // In 2D: calls visit(first, end) for the numbers of the ghosts beside a layer's cells.
  template <class Visit>
  void for_ghosts_of_layer(Index layer, const Visit& visit) const;

  // In 2D: those of `copies` whose sources lie in a layer, or in the ghosts beyond it.
  [[nodiscard]] std::span<const Copy> copies_within_layer(Index layer) const;

 private:
  [[nodiscard]] Position position(Index cell) const;

  void list_ghosts();
  void list_copies(const std::vector<GridAxis>& axes);
  void list_tiles(bool shares_rows);

  Index origin_ = 0;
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
void GridLayout::for_ghosts_of_layer(Index layer, const Visit& visit) const {
  const Direction& layers = directions[0];
  const Direction& row = directions[2];
  Index first = 0;
  for (int side = 0; side < 2; ++side) {
    if (layers.is_ghost(layer + (2 * side) - 1)) visit(first, first + row.cells);
    first += layers.at_boundary[side] ? row.cells : 0;
  }
  for (int side = 0; side < 2; ++side) {
    if (row.at_boundary[side]) visit(first + layer, first + layer + 1);
    first += row.at_boundary[side] ? layers.cells : 0;
  }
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
