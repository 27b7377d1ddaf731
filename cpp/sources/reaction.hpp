// Tracers whose sources are worked out together, and the passes that do so.
#pragma once

#include <functional>

#include "inputs/stage.hpp"
#include "sources/cell_points.hpp"

namespace dglimit {

using RowFunction = std::function<void(Inputs, std::span<const double> scalars, Outputs, Index count)>;

// The functions' inputs are τ, which runs from 0 to 1 over an interval of time, the tracers `fed`, those only
// `read`, the `fields`, and then the source's moving fields at τ = 0, 1/2 and 1. So are the scalars.
struct Reaction {
  std::vector<int> fed, read;
  std::vector<Row> fields;
  RowFunction rates;
  RowFunction derivatives;   // [rate][each fed tracer, then τ]; empty if the rates read no tracer
  bool uses_time = true;     // or else τ does not matter
  int proportional_to = -1;  // the scalar, if the rates are one times a fixed field
  double lockstep = 0;       // if the rates couple the points, a factor on the tolerance
  bool at_once = false;      // the functions want all points in one call, and no threads

  bool reacts() const { return static_cast<bool>(derivatives); }
};

// What a pass is given, by tracer or by place in a row.
struct SourceData {
  const Reaction* reaction = nullptr;
  std::span<const View> states;
  std::span<const TracerRange> ranges;  // of the averages, over all processes
  std::span<const double> scalars;
  Inputs moving;
  // Optional. Of each source, as much as lies between −loss·u and gain·u goes with the transport's stages.
  const double *gain = nullptr, *loss = nullptr;
};

struct Interval {
  double length = 0;
  bool moves_slopes = true;
  // Only in pseudo-time. The states then go the way of a stage as they react, and end in its output.
  View factor;  // each cell's own length over its capacity, in units of `length`
  std::span<const View> transported;
  double penalty = 0;  // γΔt in the same units, if the stage has divided the change of the slopes by 1 + γΔt
};

// The mass that a pass supplies to each fed tracer, or its rate. It is not finite if a cell has failed.
using Supply = std::vector<double>;

// The largest size of a moving field, and of its change across a cell.
struct Steepness {
  double size = 0, change = 0;
  Index place = 0;  // in the row, a little before that size
};

class SourcePasses {
 public:
  virtual ~SourcePasses() = default;

  // Projects the rates at τ = 0 onto the `sources` of the fed tracers.
  virtual Supply find_sources(const SourceData& data, std::span<const View> sources) const = 0;
  // Integrates what the stages leave of the rates. A cell that fails gets NaN.
  virtual Supply react(const SourceData& data, const Interval& interval) const = 0;
  // The size is infinite if a value is not finite.
  virtual Steepness evaluate(const Formula& formula, std::span<const double> scalars, double* row) const = 0;
};

}  // namespace dglimit
