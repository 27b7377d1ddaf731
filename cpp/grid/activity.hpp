// Which blocks of a grid a step can change. A block rests if it, and all cells that a change could reach it
// from within the step, hold one steady constant. Every copy of the state agrees there, so no pass visits it.
#pragma once

#include <functional>

#include "base/lists.hpp"
#include "grid/layout.hpp"
#include "passes/passes.hpp"

namespace dglimit {

class GridActivity final : public Activity {
 public:
  // Whether all of a box of a state lies within a tolerance of a value.
  using IsConstant = bool (*)(const GridLayout&, const View&, const Box&, double value, double tolerance);

  GridActivity(const GridLayout& grid, int threads, IsConstant is_constant);

  void update(const Survey& survey) override;

  // The active part of a tile.
  std::span<const Box> boxes(Index tile) const { return boxes_[tile]; }

  // Sets those of the resting blocks' ghosts. flux(term, u) is its g.
  void find_resting_outflows(const Law& law, View state, double* outflows,
                             const std::function<double(int, double)>& flux) const;

 private:
  // A block can have woken only if a neighbour was `active`. One whose boundary data differs from its cells
  // is `stirred`, and wakes its neighbours.
  enum Flag : std::uint8_t { active = 1, stirred = 2 };

  Index number(const Position& block) const {
    return (((block[0] * counts_[1]) + block[1]) * counts_[2]) + block[2];
  }
  Box cells_of(const Position& block) const;
  void find_neighbours(Index reach);
  void find_stirred(const Survey& survey);
  void spread_flags();
  bool is_still(const Survey& survey, const Box& cells, double value) const;
  void update_block(const Survey& survey, const Position& block);
  void update_tile(const Survey& survey, Index tile);

  struct SideBlock {
    Index number, first_slot;
  };

  const GridLayout& grid_;
  int threads_;
  IsConstant is_constant_;
  Position counts_{};
  std::array<Lists, 3> neighbours_;  // along each direction, the blocks within reach of each block
  std::vector<SideBlock> side_blocks_;
  Lists ghosts_;  // by block
  std::vector<double> ghost_areas_;
  std::vector<std::uint8_t> flags_, around_, spare_;  // `around_` has those of a block's neighbours too
  std::vector<std::vector<Box>> boxes_;
};

// All of the tile, if there is no activity.
inline std::span<const Box> active_boxes(const GridLayout& grid, const Activity* activity, Index tile) {
  if (activity == nullptr) return {static_cast<const Box*>(&grid.tiles[tile]), 1};
  return static_cast<const GridActivity*>(activity)->boxes(tile);
}

}  // namespace dglimit
