// How a grid is cut for a wavefront: one sweep, layer by layer, in which each stage of a step trails the one
// before it, so that the step's data passes through the cache once. Threads sweep slabs of layers on their
// own. A stage cannot come as near to a cut as the one before it did, and leaves a seam there for later.
#pragma once

#include "grid/layout.hpp"

namespace dglimit {

// A stage reads cells this many layers away: the bounds of a face's far cell reach one further.
inline constexpr Index stage_reach = 2;

class Slabs {
 public:
  struct Layers {
    Index begin, end;
  };

  // A few for each thread even out the work, as long as their seams stay a small part of it.
  Slabs(const GridLayout& grid, Index threads) : layers_(&grid.directions[0]) {
    const Index each =
        threads == 1 ? 1 : std::clamp<Index>(layers_->cells / (2 * least_height * threads), 1, 4);
    height_ = round_up((layers_->cells + (each * threads) - 1) / (each * threads), tile_extent(grid.dim)[0]);
    count_ = std::max<Index>(1, (layers_->cells + (height_ / 2)) / height_);
  }

  [[nodiscard]] bool are_high_enough() const { return height_ >= least_height; }
  [[nodiscard]] Index count() const { return count_; }
  [[nodiscard]] Index holding(Index layer) const { return std::min(layer / height_, count_ - 1); }

  // The layers that the wavefront does in a stage, numbered from one. Stage zero has all of the slab's.
  [[nodiscard]] Layers swept(Index slab, Index stage) const {
    const Index begin = slab * height_;
    const Index end = slab + 1 == count_ ? layers_->cells : begin + height_;
    const Index seam = stage * stage_reach;
    return {begin + (layers_->is_ghost(begin - 1) ? 0 : seam), end - (layers_->is_ghost(end) ? 0 : seam)};
  }

 private:
  static constexpr Index least_height = 64;

  const Direction* layers_;
  Index height_ = 0, count_ = 0;
};

}  // namespace dglimit
