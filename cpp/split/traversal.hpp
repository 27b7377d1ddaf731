// The order in which a step's sweeps visit the cells. They work in place.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "split/sweep.hpp"

namespace dglimit {

// The processes whose blocks share lines with this one's.
class Neighbours {
 public:
  virtual ~Neighbours() = default;
  // Each side's values, below and above, go to the process there and are replaced by what it sends back. A
  // side without one is empty.
  virtual void exchange(int axis, std::array<std::span<double>, 2> sides) = 0;
  // Entry by entry and in place, over all blocks along the axis.
  virtual void greatest(int axis, std::span<double> values) = 0;
};

class Traversal {
 public:
  Traversal(const GridLayout& grid, const Sweeper& sweeper, int threads)
      : grid_(grid), sweeper_(sweeper), threads_(threads) {}

  std::shared_ptr<Neighbours> neighbours;

  bool is_shared(int axis) const;

  // The sweeps of one tracer, in their order.
  void run(std::span<Sweep> sweeps);
  // One sweep of each of several tracers, along the same axis. Calls after_turn() whenever all have had one.
  void run_in_step(std::span<Sweep> sweeps, const std::function<void()>& after_turn);

 private:
  struct Rims {
    Buffer below, above;
  };

  int direction(const Sweep& sweep) const { return direction_of(sweep.axis, grid_.dim); }
  bool moves(const Sweep& sweep) const;
  void run_alone(const Sweep& sweep);
  void run_together(std::span<const Sweep> sweeps);
  void run_band(std::span<const Sweep> sweeps, const Band& band, Index first_inner, Index end_inner);
  void run_in_layers(std::span<const Sweep> sweeps, const Box& box, const Band& rows) const;
  std::vector<Band> make_bands(const Sweep& sweep, Index count);
  void fill_rims(const Sweep& sweep, std::span<Band> bands);
  std::vector<Box> bundles_in_pieces(int along) const;

  const GridLayout& grid_;
  const Sweeper& sweeper_;
  int threads_;
  std::vector<Rims> rims_;  // by band
  Buffer between_tiles_;    // the rim of the sweep across a layer's rows
};

}  // namespace dglimit
