// The passes over cells and faces that a time step is made of. Each reads its input's halo and ghosts,
// and writes the owned cells of its output.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <memory>
#include <span>

#include "core/field.hpp"
#include "core/law.hpp"
#include "core/scheme.hpp"

namespace dglimit {

// A ghost's bounds, so that only the inner cell limits a boundary flux. Finite, since it meets zeros.
inline constexpr double unbounded = 1e200;

struct BoundaryData {
  std::vector<std::uint8_t> given;  // [ghost]
  std::vector<double> states;       // [ghost][1 + dim]: mean and slopes, with no slope along `to_face`
};

// Which constant states of a tracer a stage leaves alone. Regions that hold one may be skipped.
struct Stillness {
  double negligible = 0;  // the most by which values may differ and still count as one constant
  bool zero = false;
  bool any_constant = false;

  [[nodiscard]] bool holds_for(double value) const {
    return any_constant || (zero && std::abs(value) <= negligible);
  }
};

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

// One tracer's fields in a stage. Optional ones are null.
struct StageFields {
  View in, out;  // `out` may be `start`
  View start;    // uⁿ
  View bounds;   // if null, kernels that can find the bounds do so as they go
  View room;     // FCT: what a unit of face area may take from the cell and give to it
  View target;   // the slopes toward which the penalty pulls
  View source;
  const BoundaryData* boundary = nullptr;
  const Activity* activity = nullptr;
  Stillness stillness;
  double outflow = 0;  // the stage adds the flux out through the boundary
};

struct Stage {
  const Law* law = nullptr;
  FluxLimiter limiter = FluxLimiter::none;
  double dt = 0;
  double keep = 0;
  double gamma = 0;
  bool steady = false;  // the step is one in pseudo-time
  bool moves_slopes = true;
  bool speed_from_bounds = false;  // FC-N needs a wave speed that limiting does not change
  int after_ahead = 0;  // if `run_ahead` has done most of this stage, its number in the step, from one
  View tilt;            // optional: a state whose slopes are those of the capacity κ, over κ
  View pace;            // optional factor on Δt per cell: 1/capacity, or a local step
};

// `settings` holds the gain per unit of time, and the ratio of ranges up to which data is smooth.
struct Sharpening {
  View settings;
  double dt = 0;
};

// A step of DC with vertex stencils, in a linear law that stays the same throughout.
struct WholeStep {
  std::vector<Stage> stages;
  std::vector<std::vector<StageFields>> fields;  // [stage][tracer]
  Sharpening sharpening;                         // optional
};

struct VertexLimiting {
  bool everywhere = true;
  const Law* guarded = nullptr;  // if given, its nonconvex cells are limited more strictly
};

// The inner tiles read no halo cell, so they can run while messages travel.
enum class Region : std::uint8_t { all, inner, rim };

// Stencils are prepared once, and then named by these.
enum class Bounded : std::uint8_t { x_slope, y_slope, z_slope, average, by_vertex };

class Kernels {
 public:
  virtual ~Kernels() = default;

  // Whether `limit_derivatives` and `sharpen` can work out vertex-stencil ranges themselves.
  [[nodiscard]] virtual bool fuses_vertex_stencil() const = 0;
  // The same for `stage`. With a network, every process gives the same answer.
  [[nodiscard]] virtual bool finds_bounds(bool has_network) const = 0;

  // `labels` is a field with a complete halo, for a layer stencil.
  virtual void set_stencil(Bounded use, const Stencil& stencil, View labels) = 0;

  // Null if `stage` looks for still regions itself.
  [[nodiscard]] virtual std::unique_ptr<Activity> new_activity() const { return nullptr; }

  // Limits the slopes and runs all the stages in one sweep, while the data is in cache. That leaves seams in
  // each stage, for `stage` to finish. Returns false, having done nothing, where it would not pay.
  virtual bool run_ahead(const WholeStep& /*step*/) { return false; }

  virtual void fill_ghosts(const Law& law, const BoundaryData& data, View state, int after_ahead) = 0;
  virtual void local_bounds(Bounded use, View lower, View upper, View bounds) = 0;
  virtual void stage(const Stage& stage, std::span<StageFields> tracers, Region region) = 0;

  virtual void fct_room(const Stage& stage, View thickness, View low_order, View bounds, View room) = 0;
  virtual void limit_by_fluxes(const Stage& stage, const StageFields& fields) = 0;
  virtual void limit_at_vertices(const VertexLimiting& limiting, View state, const Activity* activity) = 0;
  virtual void reconstruct(View state, View derivatives) = 0;
  // `derivatives`, `near` and `far` are null if the stencil is fused. `out` may be `state`.
  virtual void limit_derivatives(View state, View derivatives, View out, const Activity* activity) = 0;
  virtual void sharpen(const Sharpening& sharpening, View near, View far, View state,
                       const Activity* activity) = 0;

  virtual void blend(const Velocity& first, const Velocity& second, double weight, Velocity& out) = 0;
};

}  // namespace dglimit
