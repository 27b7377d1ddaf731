// What a sweep is given, and the passes that run it on the lines of a box.
#pragma once

#include <memory>
#include <span>

#include "inputs/stage.hpp"
#include "split/masses.hpp"

namespace dglimit {

// A sweep reads this many cells beyond those that it changes.
inline constexpr Index sweep_reach = 3;

// The boundary data that a face lets in during a sweep: the average and the slopes at its middle, and their
// change from then to its end.
struct Entry {
  double given = 0;
  double unshifted = 0;  // the average, before it was made to match the cells
  std::array<double, 4> middle{}, change{};
};

// Of one tracer, along one axis.
struct Sweep {
  const Law* law = nullptr;
  View state;
  double dt = 0;
  double portion = 1;             // of the step, that this sweep takes
  std::array<double, 3> swept{};  // by axis: the portions before it
  int axis = 0;
  bool ascending = true;  // the order of the axes in this step
  bool diverges = false;  // and the masses do not follow suit
  int lone_term = -1;     // of a nonlinear flux: the only one along the axis, if nothing is lent

  const double* well_fluxes = nullptr;  // optional, by slot, if there is no `lone_term`

  bool widens = false;
  TracerRange range;       // beyond which no bound is widened
  TracerRange exit_range;  // of what leaves the domain
  double negligible = 0;

  const double* counts = nullptr;  // by line: its number of sweeps, unless that is one for all
  int turn = 0;                    // which of those this is

  // Optional, for advection: gets what the slabs' rises add to each cell's average from below and from above,
  // and its new mass. A cell that rests may be left out.
  View excesses;

  // By side of the domain and line; null where the lines go on.
  std::array<const Entry*, 2> entries{};
  std::array<double*, 2> outflows{};  // the sweep adds to these

  bool follows(int other) const { return swept.at(other) > 0; }
};

// A stretch of the sweep's direction, whose boxes are swept in order. Its rims hold, for all lines, the cells
// beyond its ends as they were before the sweep. Each box leaves its own last cells in `below`, for the next.
struct Band {
  Index begin = 0, end = 0;
  double* below = nullptr;  // may be null if each box spans the band, and that has no rim there
  double* above = nullptr;
  bool wraps = false;  // it is a whole periodic line, which each box spans, and has no rims
};

class Sweeper {
 public:
  virtual ~Sweeper() = default;

  // In doubles. A rim's format is the sweeper's own.
  virtual Index rim_size(const Sweep& sweep) const = 0;
  // From the lines through a box, starting at the cell `first`, which may lie across a periodic join.
  virtual void fill_rim(const Sweep& sweep, const Box& box, Index first, double* rim) const = 0;
  // Across the rows, a box starts at a multiple of `max_sweep_lanes`. It ends with the band, or `sweep_reach`
  // before.
  virtual void run(const Sweep& sweep, const Box& box, const Band& band) const = 0;

  virtual void blend(Velocities fields, std::span<const double> weights, Velocity& out,
                     int threads) const = 0;
};

}  // namespace dglimit
