// Which ladder of steps in powers of two takes the least work, for cells that allow steps of any length.
#pragma once

#include <span>
#include <vector>

#include "base/halo.hpp"

namespace dglimit {

inline constexpr int most_levels = 16;

// How often `top` must be halved to be no longer than `step`, or `most_levels` if that is not enough.
int halvings(double top, double step);

class Ladder {
 public:
  struct Choice {
    double top = 0;   // the longest step
    double gain = 1;  // over the shortest one for all, estimated
  };

  Ladder() = default;
  // Of this process's groups of cells, which are single cells if `sizes` is empty. Each step of the top level
  // has `overhead`, in steps of the whole mesh.
  Ladder(std::span<const double> steps, std::span<const Index> sizes, double overhead, const Halo& halo);

  double shortest() const { return shortest_; }
  // With a top of at most `cap`.
  Choice best(double cap) const;

 private:
  double shortest_ = 0;
  std::vector<double> gains_;  // of the tops from the shortest step on, in equal ratios
};

}  // namespace dglimit
