// How a layout stores a velocity: making one, and reading the rates that it sets.
#pragma once

#include <span>

#include "inputs/law.hpp"

namespace dglimit {

// What limits the time step in a cell, before division by its capacity.
struct CellRates {
  double bounds;     // Σ|S|λ / |K|, of condition (cfl)
  double stability;  // the largest eigenvalue of the flux's damping of the slopes
  double speed;      // the largest λ
};

// The volume per time through one side of a cell.
struct Crossing {
  double outflow = 0;  // net
  double gross = 0;
};

class VelocityFormat {
 public:
  virtual ~VelocityFormat() = default;

  // `normal_velocity` is [face][point]; each layout says in which order and with which weights.
  // `out` is null, or what an earlier call left.
  virtual void from_faces(std::span<const double> normal_velocity, int threads,
                          std::shared_ptr<Velocity>& out) const = 0;
  virtual std::shared_ptr<Velocity> uniform(const std::array<double, 3>& v, int threads) const = 0;
  // Face values alone do not show how div v varies within a cell. The means of v, [cell][dim], do.
  virtual void set_cell_means(Velocity& /*velocity*/, std::span<const double> /*means*/) const {}

  // These bring a blend's summaries up to date. `by_cell`, if not empty, gets each cell's div v.
  virtual void measure_divergence(Velocity& velocity, int threads, std::span<double> by_cell = {}) const = 0;
  virtual void find_directions(Velocity& /*velocity*/, int /*threads*/) const {}

  // Sides are in the order of Layout::slots_across.
  virtual void find_crossings(const Velocity& velocity, Index cell, std::span<Crossing> by_side) const = 0;
  // Stops the flow as one cell sees it. The velocity must be a blend.
  virtual void close_side(Velocity& velocity, Index cell, int side) const = 0;
};

// That of the stages, which also knows what limits their step.
class StageVelocityFormat : public VelocityFormat {
 public:
  // Of the owned cells from `begin` on, one for each element of `rates`.
  virtual void cell_rates(const Law& law, Index begin, std::span<CellRates> rates) const = 0;
};

}  // namespace dglimit
