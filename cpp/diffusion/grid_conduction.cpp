#include "diffusion/grid_conduction.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "grid/parallel_rows.hpp"

namespace dglimit {
namespace {

constexpr Index longest_piece = 512;

}  // namespace

GridConduction::GridConduction(const GridLayout& grid, int threads)
    : grid_(grid),
      threads_(threads),
      pitch_(round_up(std::min(grid.directions[2].cells, longest_piece), max_lanes)),
      halves_(grid.allocate(grid.dim)),
      sides_(grid.allocate(2 * grid.dim)) {}

std::array<double, 3> GridConduction::to_side(Index cell, int side) const {
  const int along = direction_of(side / 2, grid_.dim);
  std::array<double, 3> offset{};
  offset.at(side / 2) = ((side % 2) - 0.5) * grid_.directions[along].width[grid_.position(cell)[along]];
  return offset;
}

bool GridConduction::conducts(const Medium& medium, const Position& p, int side) const {
  const int axis = side / 2;
  if (const Index ghost = grid_.ghost_beyond(p, side); ghost >= 0) return medium.held[ghost] != 0;
  const Index across = grid_.slot(shifted(p, direction_of(axis, grid_.dim), (2 * (side % 2)) - 1));
  return medium.tensors(across, triangle_index(axis, axis)) > 0;
}

void GridConduction::set_cell(const Medium& medium, const Position& p, Index slot, double& coupling_found) {
  const int dim = grid_.dim;
  const auto given = [&](int a, int b) { return medium.tensors(slot, triangle_index(a, b)); };
  std::array<double, 3> walls{};  // the share of the cell that lies against one, by axis
  for (int side = 0; is_tilted_ && side < 2 * dim; ++side)
    walls.at(side / 2) += conducts(medium, p, side) ? 0 : 0.5;
  // Along an edge of a 3D domain the cell keeps only the diagonal, since two turns do not add.
  const bool leans = is_tilted_ && (dim < 3 || std::ranges::count(walls, 0.0) > 1);
  dense::Matrix<3> k{};
  for (int a = 0; a < dim; ++a) {
    for (int b = 0; b < dim; ++b) {
      k[a][b] = given(a, b);
      // Against a wall the gradient turns until nothing crosses it, which takes this from the other axes.
      for (int wall = 0; leans && wall < dim; ++wall) {
        if (walls.at(wall) > 0 && wall != a && wall != b && given(wall, wall) > 0)
          k[a][b] -= walls.at(wall) * given(a, wall) * (given(b, wall) / given(wall, wall));
      }
    }
  }
  const auto width = [&](int axis) {
    return grid_.directions[direction_of(axis, dim)].width[p[direction_of(axis, dim)]];
  };
  const auto area = [&](int axis) { return grid_.area(direction_of(axis, dim), p); };
  for (int a = 0; a < dim; ++a) {
    halves_.view(slot, a) = 2 * std::max(k[a][a], 0.0) * area(a) / width(a);
    double correlations = 0;
    for (int b = 0; is_tilted_ && b < dim; ++b) {
      const bool couples = leans && a != b && k[a][a] > 0 && k[b][b] > 0;
      leaning_.view(slot, (a * dim) + b) =
          couples ? width(a) * (k[a][b] / k[a][a]) / (4 * k[b][b] * area(b)) : 0;
      correlations += couples ? std::abs(k[a][b]) / (std::sqrt(k[a][a]) * std::sqrt(k[b][b])) : 0;
    }
    coupling_found = std::max(coupling_found, 1 + std::min<double>(correlations, dim - 1));
  }
}

void GridConduction::set(const Medium& medium, Halo& halo) {
  const int dim = grid_.dim;
  const Box cells = grid_.owned();
  is_tilted_ = medium.is_tilted;
  if (is_tilted_ && !leaning_.view) leaning_ = grid_.allocate(dim * dim);
  std::vector<double> couplings(cells.end[0] * cells.end[1], 1);
  for_rows(cells, threads_, [&](Position p, Index row) {
    for (Index slot = grid_.slot(p); p[2] < cells.end[2]; ++p[2], ++slot)
      set_cell(medium, p, slot, couplings[row]);
  });
  coupling = std::ranges::max(couplings);
  halo.fill({halves_.view});

  stiffness.assign(grid_.slots.size(), 0);
  for_rows(cells, threads_, [&](const Position& first, Index row) {
    for (int side = 0; side < 2 * dim; ++side) {
      const Index step = ((2 * (side % 2)) - 1) * grid_.directions[direction_of(side / 2, dim)].stride;
      Position p = first;
      for (Index slot = grid_.slot(p); p[2] < cells.end[2]; ++p[2], ++slot) {
        const double own = halves_.view(slot, side / 2), other = halves_.view(slot + step, side / 2);
        const Index ghost = grid_.ghost_beyond(p, side);
        const double less = std::min(own, other), more = std::max(own, other);
        const double inner = less > 0 ? less / (1 + (less / more)) : 0;
        const double conductance = sides_.view(slot, side) = ghost < 0 ? inner : medium.held[ghost] * own;
        stiffness[(row * cells.end[2]) + p[2]] +=
            (ghost < 0 ? 2 : 1) * conductance * medium.per_mass(slot, 0);
      }
    }
  });

  sharpness = std::ranges::max(stiffness);
  pieces_.clear();
  coefficients_.clear();
  const Index size = of_half(dim) * pitch_;
  for_each_row(cells, [&](const Position& p) {
    for (Index x = 0; x < cells.end[2]; x += longest_piece) {
      Piece piece{grid_.slot(p) + x, std::min(longest_piece, cells.end[2] - x), std::ssize(coefficients_)};
      coefficients_.resize(piece.coefficients + size);
      double* own = &coefficients_[piece.coefficients];
      const auto copy = [&](View from, Index kind) {
        for (int c = 0; c < from.components; ++c)
          std::copy_n(&from(piece.first_slot, c), piece.length, own + ((kind + c) * pitch_));
      };
      copy(medium.per_mass, per_mass);
      copy(sides_.view, of_side(0));
      copy(halves_.view, of_half(0));
      const Index per_row = (cells.end[2] + longest_piece - 1) / longest_piece;
      for (const Index back : {Index{1}, per_row}) {
        if (back > std::ssize(pieces_)) continue;
        const Index known = pieces_[pieces_.size() - back].coefficients;
        if (!std::equal(own, own + size, &coefficients_[known])) continue;
        coefficients_.resize(std::exchange(piece.coefficients, known));
        break;
      }
      pieces_.push_back(piece);
    }
  });
}

void GridConduction::find_outflows(const Potential& w, Index cell, std::span<double> by_side) const {
  const Index slot = grid_.slots[cell];
  for (int side = 0; side < 2 * grid_.dim; ++side) {
    const int axis = side / 2, outward = (2 * (side % 2)) - 1;
    const Index across = slot + (outward * grid_.directions[direction_of(axis, grid_.dim)].stride);
    const double lean = is_tilted_ ? w.gradients.view(slot, axis) + w.gradients.view(across, axis) : 0;
    by_side[side] = sides_.view(slot, side) * (w.values(slot, 0) - w.values(across, 0) - (outward * lean));
  }
}

}  // namespace dglimit
