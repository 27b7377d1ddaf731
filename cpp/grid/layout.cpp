#include "grid/layout.hpp"

#include <algorithm>
#include <limits>
#include <stdexcept>

namespace dglimit {
namespace {

constexpr Index halo_depth = 2;

Index wrapped(Index cell, Index cells) { return ((cell % cells) + cells) % cells; }

Direction make_direction(const GridAxis& axis) {
  const Index total = std::ssize(axis.widths);
  if (axis.begin < 0 || axis.end > total || axis.begin >= axis.end)
    throw std::invalid_argument("empty grid axis");
  const Index cells = axis.end - axis.begin;
  Direction direction{
      .cells = cells,
      .halo = halo_depth,
      .at_boundary = {!axis.periodic && axis.begin == 0, !axis.periodic && axis.end == total},
      .wraps = axis.periodic && cells == total,
      .is_stretched = std::ranges::max(axis.widths) > (1 + 1e-8) * std::ranges::min(axis.widths),
      .width = Profile(cells),
      .inverse_width = Profile(cells),
      .weight_below = Profile(cells),
      .weight_above = Profile(cells),
      .outside = Profile(cells),
      .inland = Profile(cells)};
  const auto exists = [&](Index cell) { return axis.periodic || (cell >= 0 && cell < total); };
  const auto width = [&](Index cell) { return axis.widths[wrapped(cell, total)]; };
  for (Index i = -1; i <= cells; ++i) {
    const Index cell = axis.begin + i;
    direction.outside[i] = exists(cell) ? 0 : 1;
    if (!exists(cell)) continue;
    direction.width[i] = width(cell);
    direction.inverse_width[i] = 1 / width(cell);
    direction.inland[i] = exists(cell - 2) && exists(cell + 2) ? 1 : 0;
    // The mean of the one-sided slopes that exist: (gradrec) inside a uniform grid, and exact for lines.
    const double share = exists(cell - 1) && exists(cell + 1) ? 0.5 : 1;
    if (exists(cell - 1)) direction.weight_below[i] = 2 * share / (width(cell - 1) + width(cell));
    if (exists(cell + 1)) direction.weight_above[i] = 2 * share / (width(cell) + width(cell + 1));
  }
  return direction;
}

}  // namespace

GridLayout::GridLayout(const std::vector<GridAxis>& axes) {
  dim = static_cast<int>(axes.size());
  if (dim < 1 || dim > 3) throw std::invalid_argument("a grid has one, two or three axes");
  for (Direction& unused : directions) {
    unused.width = Profile(1);
    unused.inland = Profile(1);
    unused.width[0] = unused.inland[0] = 1;
  }
  for (int axis = 0; axis < dim; ++axis) directions[direction_of(axis, dim)] = make_direction(axes[axis]);

  auto& [layers, rows, row] = directions;
  row.stride = 1;
  // Vectors start up to two of their lengths before a row. All rows but the first have another one there.
  rows.stride = round_up(max_lanes + row.cells + halo_depth, max_sweep_lanes);
  layers.stride = rows.stride * (rows.cells + (2 * rows.halo));
  origin_ = (layers.halo * layers.stride) + (rows.halo * rows.stride) + Profile::margin;
  swept_slots = max_lanes + (layers.stride * (layers.cells + (2 * layers.halo)));
  // Vectors read past the last row. An odd number of cache lines keeps components in different cache sets.
  n_slots = round_up(swept_slots + Profile::margin, 512) + 72;
  if (n_slots > std::numeric_limits<Slot>::max()) {
    throw std::invalid_argument("One process holds at most 2^31 cells. Use fewer cells, or more MPI ranks.");
  }

  slots.reserve(layers.cells * rows.cells * row.cells);
  for_each_position(owned(), [&](const Position& p) { slots.push_back(static_cast<Slot>(slot(p))); });
  list_ghosts();
  list_copies(axes);
  list_tiles(directions[2].cells < std::ssize(axes.back().widths));
}

void GridLayout::list_ghosts() {
  for_each_boundary_face([&](int axis, int side, const Position& p) {
    const int outward = (2 * side) - 1;
    Ghost ghost{static_cast<Slot>(slot(shifted(p, direction_of(axis, dim), outward))),
                static_cast<Slot>(slot(p)),
                {},
                {}};
    ghost.to_face[axis] = ghost.dual[axis] = outward;
    if (const int along = direction_of(axis, dim); line_number(along, p) == 0)
      first_ghosts_[along][side] = std::ssize(ghosts);
    ghosts.push_back(ghost);
  });
}

// A periodic image copies its original. A slot beyond an edge or corner of the domain copies the nearest
// cell, so that it adds nothing to any bounds.
void GridLayout::list_copies(const std::vector<GridAxis>& axes) {
  const auto visit = [&](const Position& p) {
    Position original = p;
    Position nearest = p;
    int outside = 0;
    for (int k = 0; k < dim; ++k) {
      const GridAxis& axis = axes[k];
      const int along = direction_of(k, dim);
      const Index total = std::ssize(axis.widths);
      if (axis.periodic && directions[along].cells == total) {
        original[along] = nearest[along] = wrapped(p[along], total);
      } else if (!axis.periodic) {
        nearest[along] = std::clamp<Index>(axis.begin + p[along], 0, total - 1) - axis.begin;
        outside += nearest[along] == p[along] ? 0 : 1;
      }
    }
    const Position& source = outside > 1 ? nearest : original;
    if (source != p) copies.push_back({static_cast<Slot>(slot(p)), static_cast<Slot>(slot(source))});
  };
  const auto& [layers, rows, row] = directions;
  for (Index i = -layers.halo; i < layers.cells + layers.halo; ++i) {
    for (Index j = -rows.halo; j < rows.cells + rows.halo; ++j) {
      const bool owned_row = i >= 0 && i < layers.cells && j >= 0 && j < rows.cells;
      for (Index x = -row.halo; x < row.cells + row.halo; ++x) {
        if (owned_row && x == 0) x = row.cells;
        visit({i, j, x});
      }
    }
  }
}

void GridLayout::list_tiles(bool shares_rows) {
  std::array<std::vector<Index>, 3> cuts;
  Box counts{};
  for (int d = 0; d < 3; ++d) {
    const Index cells = directions[d].cells;
    // Narrow tiles at the ends of shared rows leave the rest free to run while messages travel.
    const Index rim = d == 2 && shares_rows && cells >= 8 * block_length ? 2 * block_length : 0;
    const Index inner_end = rim == 0 ? cells : (cells - halo_depth) / rim * rim;
    if (rim > 0) cuts[d].push_back(0);
    for (Index cut = rim; cut < inner_end; cut += tile_extent(dim)[d]) cuts[d].push_back(cut);
    if (rim > 0) cuts[d].push_back(inner_end);
    counts.end[d] = std::ssize(cuts[d]);
    cuts[d].push_back(cells);
  }
  for_each_position(counts, [&](const Position& index) {
    GridTile tile{};
    int ends = 0;
    for (int d = 0; d < 3; ++d) {
      const Direction& direction = directions[d];
      tile.begin[d] = cuts[d][index[d]];
      tile.end[d] = cuts[d][index[d] + 1];
      const bool below = tile.begin[d] < direction.halo;
      const bool above = tile.end[d] + direction.halo > direction.cells;
      tile.reads_halo =
          tile.reads_halo || (below && !direction.at_boundary[0]) || (above && !direction.at_boundary[1]);
      ends += below || above ? 1 : 0;
    }
    // The slots beyond the domain's edges are filled together with the halo.
    tile.reads_halo = tile.reads_halo || ends > 1;
    tiles.push_back(tile);
  });
}

Position GridLayout::position(Index cell) const {
  const Index row = cell / directions[2].cells;
  return {row / directions[1].cells, row % directions[1].cells, cell % directions[2].cells};
}

Lists GridLayout::slots_across() const {
  Lists lists;
  for (const Slot own : slots) {
    for (int axis = 0; axis < dim; ++axis) {
      const auto stride = static_cast<Slot>(directions[direction_of(axis, dim)].stride);
      lists.entries.insert(lists.entries.end(), {own - stride, own + stride});
    }
    lists.end_list();
  }
  return lists;
}

Box GridLayout::faces(int axis) const {
  Box box = owned();
  ++box.end[direction_of(axis, dim)];
  return box;
}

Index GridLayout::first_face(int axis) const {
  Index count = 0;
  for (int k = 0; k < axis; ++k)
    count += std::ssize(slots) + (std::ssize(slots) / directions[direction_of(k, dim)].cells);
  return count;
}

Index GridLayout::first_ghost(int axis) const {
  Index count = 0;
  for (int k = 0; k < axis; ++k) {
    const Direction& along = directions[direction_of(k, dim)];
    count += std::ranges::count(along.at_boundary, true) * (std::ssize(slots) / along.cells);
  }
  return count;
}

Field GridLayout::allocate(int components) const {
  Field field{Buffer(n_slots * components), {}};
  field.view = {field.buffer.data(), 1, n_slots, components};
  return field;
}

}  // namespace dglimit
