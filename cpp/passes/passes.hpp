// The passes over cells and faces that a time step is made of. Each reads its input's halo and ghosts,
// and writes the owned cells of its output.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "inputs/stage.hpp"
#include "passes/selection.hpp"

namespace dglimit {

// What decides where a tracer can change.
struct Survey {
  View state;
  std::span<const View> copies;  // the other fields that take turns to hold the state
  const BoundaryData* boundary;
  Stillness stillness;
  Index stages;      // in a step; a change spreads by one cell in each
  bool starts_step;  // or else nothing that is active may come to rest
};

// The part of the domain in which a tracer can change. Passes that are given one skip the rest.
class Activity {
 public:
  virtual ~Activity() = default;
  virtual void update(const Survey& survey) = 0;
};

// `settings` holds the gain per unit of time, and the ratio of ranges up to which data is smooth.
struct Sharpening {
  View settings;
  double dt = 0;
};

// The inner tiles read no halo cell, so they can run while messages travel.
enum class Region : std::uint8_t { all, inner, rim };

// Stencils are prepared once, and then named by these.
enum class Bounded : std::uint8_t { x_slope, y_slope, z_slope, average, by_vertex };

// What a layout's passes can do, from which time/plan.cpp chooses.
struct Abilities {
  bool finds_bounds = false;               // a stage can find those of the vertex stencil as it goes,
  bool finds_bounds_across_ranks = false;  // even beside another process's cells
  bool limiters_find_ranges = false;       // so can `limit_derivatives` and `sharpen`
  bool plain_reads_bounds = true;          // Variant::plain_advection can take stored ones
};

// Where a stage records a side's antidiffusive flux, and what turns that into a gain of the cell's mass.
struct Recorded {
  Index place;
  double gain;
};

class Passes {
 public:
  virtual ~Passes() = default;

  const Selection* selection = nullptr;  // on a mesh, if given: the passes leave out all else

  virtual Abilities abilities() const = 0;

  // `labels` is a field with a complete halo, for a layer stencil.
  virtual void set_stencil(Bounded use, const Stencil& stencil, View labels) = 0;

  // Null if `run_stage` looks for still regions itself.
  virtual std::unique_ptr<Activity> new_activity() const { return nullptr; }

  virtual void fill_ghosts(const Law& law, const BoundaryData& data, View state) = 0;
  virtual void local_bounds(Bounded use, View lower, View upper, View bounds) = 0;
  virtual void run_stage(const Stage& stage, std::span<TracerFields> tracers, Region region) = 0;

  virtual void advance_capacity(const CapacityStage& stage) = 0;
  // In the order of Layout::slots_across.
  virtual std::vector<Recorded> recorded_places() const = 0;

  virtual void fct_room(const Stage& stage, View thickness, View low_order, View bounds, View room) = 0;
  virtual void limit_by_fluxes(const Stage& stage, const TracerFields& fields) = 0;
  virtual void limit_at_vertices(const VertexLimiting& limiting, View state, const Activity* activity) = 0;
  virtual void reconstruct(View state, View derivatives) = 0;
  // `derivatives`, `near` and `far` are null if the limiters find their own ranges. `out` may be `state`.
  virtual void limit_derivatives(View state, View derivatives, View out, const Activity* activity) = 0;
  virtual void sharpen(const Sharpening& sharpening, View near, View far, View state,
                       const Activity* activity) = 0;

  // `out` is null, or what an earlier call left.
  virtual void blend(Velocities fields, std::span<const double> weights, std::shared_ptr<Velocity>& out) = 0;
};

}  // namespace dglimit
