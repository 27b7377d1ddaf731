#include "sources/cell_points.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "inputs/stage.hpp"

namespace dglimit {

CellPoints::CellPoints(const Layout& layout, std::span<const double> cell_volumes,
                       std::span<const double> cell_arms)
    : dim(layout.dim), n_cells(std::ssize(layout.slots)), cells(n_cells), volumes(round_up(n_cells, block)) {
  const Index entries = cell_arms.empty() ? 0 : dim * dim;
  require_size(cell_volumes, n_cells);
  require_size(cell_arms, n_cells * entries);
  std::iota(cells.begin(), cells.end(), 0);
  std::ranges::sort(cells, {}, [&](Slot cell) { return layout.slots[cell]; });
  for (Index i = 0; i < n_cells; ++i) volumes[i] = cell_volumes[cells[i]];
  if (n_cells > 0) cells.resize(volumes.size(), cells.back());
  arms = Buffer(volumes.size() * entries);
  for (Index i = 0; i < std::ssize(cells); ++i) {
    slots.push_back(layout.slots[cells[i]]);
    for (Index entry = 0; entry < entries; ++entry)
      arms[((i / block * entries + entry) * block) + (i % block)] = cell_arms[(cells[i] * entries) + entry];
  }
  in_line.assign(n_blocks(), true);
  for (Index i = 0; i < std::ssize(slots); ++i) {
    if (i % max_lanes > 0 && slots[i] != slots[i - 1] + 1) in_line[i / block] = false;
  }
}

std::vector<Index> CellPoints::origins() const {
  std::vector<Index> found;
  found.reserve(size());
  for (Index first = 0; first < std::ssize(cells); first += block) {
    for (Index point = 0; point < Index{2} * dim; ++point) {
      for (Index i = first; i < first + block; ++i) found.push_back((point * n_cells) + cells[i]);
    }
  }
  return found;
}

void CellPoints::change_capacity(View by_slot, View cell_volumes) {
  for (Index i = 0; i < std::ssize(slots); ++i) {
    const double kappa = by_slot(slots[i], 0);
    volumes[i] = i < n_cells && kappa > 0 ? cell_volumes(slots[i], 0) : 0;
    for (Index point = 0; point < Index{2} * dim; ++point)
      (*capacity)[(i / block * per_block()) + (point * block) + (i % block)] = kappa > 0 ? kappa : unbounded;
  }
}

Index CellPoints::count_above(const double* row, double least, Index first, Index most) const {
  Index count = 0;
  for (Index tried = 0, i = first; tried < size() && count < most; ++tried, i = i + 1 == size() ? 0 : i + 1) {
    if (std::abs(row[i]) > least && (i / per_block() * block) + (i % block) < n_cells) ++count;
  }
  return count;
}

}  // namespace dglimit
