// The flux out through a grid's boundary, kept apart for each layer of each column of tiles. Its sum then
// does not depend on how the layers were shared out.
#pragma once

#include <numeric>

#include "grid/layout.hpp"

namespace dglimit {

class Outflows {
 public:
  explicit Outflows(const GridLayout& grid)
      : grid_(grid), size_(grid.tiles_per_band * grid.directions[0].cells) {}

  void make_room(Index stages, Index tracers) {
    tracers_ = tracers;
    values_.resize(std::max(std::ssize(values_), stages * tracers * size_));
  }

  // By layer.
  [[nodiscard]] double* of(Index stage, Index tracer, Index tile) {
    return &values_[(((stage * tracers_) + tracer) * size_) +
                    (tile % grid_.tiles_per_band * grid_.directions[0].cells)];
  }

  // Leaves zeros.
  double take_total(Index stage, Index tracer) {
    double* first = of(stage, tracer, 0);
    const double total = std::accumulate(first, first + size_, 0.0);
    std::fill_n(first, size_, 0.0);
    return total;
  }

 private:
  const GridLayout& grid_;
  Index size_, tracers_ = 0;
  std::vector<double> values_;
};

}  // namespace dglimit
