// The points at which a source is taken: in each cell, one arm ahead of the centroid and one behind it for
// each axis. The arms' outer products add up to the cell's covariance.
#pragma once

#include <span>
#include <vector>

#include "formulas/program.hpp"
#include "passes/layout.hpp"

namespace dglimit {

// Cells come in blocks, in the order of their slots, and the last one is repeated to fill its block. A row of
// values at the points is [block][ahead, behind][arm][cell].
struct CellPoints {
  static constexpr Index block = 64;

  // `arms` is [cell][arm][axis], and triangular. It is empty on a grid, where an arm is 1/√3 of a slope.
  CellPoints(const Layout& layout, std::span<const double> cell_volumes, std::span<const double> cell_arms);

  Index n_blocks() const { return std::ssize(slots) / block; }
  Index per_block() const { return Index{2} * dim * block; }
  Index size() const { return n_blocks() * per_block(); }

  // For each place in a row, its index in an array of [point][cell].
  std::vector<Index> origins() const;
  // How many of a row's values are larger than `least`, up to `most`. The search starts at `first`.
  Index count_above(const double* row, double least, Index first, Index most) const;

  // From fields by slot. A dry cell gets no source, like land.
  void change_capacity(View by_slot, View cell_volumes);

  int dim;
  Index n_cells;
  std::vector<Slot> slots, cells;
  std::vector<bool> in_line;  // by block: whether each vector of its cells has consecutive slots
  Buffer volumes;             // zero for the repeats
  Buffer arms;                // [block][arm][axis][cell]
  Row capacity;               // optional
};

}  // namespace dglimit
