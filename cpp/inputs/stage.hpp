// What one Runge–Kutta stage is given.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "inputs/law.hpp"
#include "inputs/scheme.hpp"

namespace dglimit {

class Activity;

// A cell's state is its average, then a slope for each axis, then any higher moments.
constexpr int state_width(int dim, int degree = 1) {
  return degree == 0 ? 1 : state_width(dim, degree - 1) * (dim + degree) / degree;
}

// The component that multiplies (3ξ² − 1)/2 along one axis, or the two ξ of different ones. They come in the
// order xx, xy, xz, yy, yz, zz.
constexpr int second_moment(int dim, int axis, int other) {
  const int first = std::min(axis, other);
  return 1 + dim + (first * dim) - (first * (first + 1) / 2) + std::max(axis, other);
}

// A bound that limits nothing. It is finite, since it meets zeros.
inline constexpr double unbounded = 1e200;

// Empty at first.
struct TracerRange {
  double lowest = std::numeric_limits<double>::infinity();
  double highest = -std::numeric_limits<double>::infinity();

  void add(double value) { add({value, value}); }
  // How far a value may move either way.
  double room_around(double value) const { return std::max(std::min(value - lowest, highest - value), 0.0); }
  void add(TracerRange other) { *this = {std::min(lowest, other.lowest), std::max(highest, other.highest)}; }
};

struct BoundaryData {
  std::vector<std::uint8_t> given;  // [ghost]
  std::vector<double> states;       // [ghost][state's width], with no slope along `to_face`
};

// Which constant states of a tracer a stage leaves alone. Regions that hold one may be skipped.
struct Stillness {
  double negligible = 0;  // the most by which values may differ and still count as one constant
  bool zero = false;
  bool any_constant = false;

  bool holds_for(double value) const { return any_constant || (zero && std::abs(value) <= negligible); }
};

// One tracer's fields in a stage. Optional ones are null.
struct TracerFields {
  View in, out;  // `out` may be `start`
  View start;    // uⁿ
  View bounds;   // of the averages. A ghost's limit nothing, so only the inner cell limits a boundary flux
  View room;     // FCT: what a unit of face area may take from the cell and give to it
  View target;   // the slopes toward which the penalty pulls
  View source;
  double source_strength = 1;  // a factor on it
  const Activity* activity = nullptr;
  Stillness stillness;
  double* outflows = nullptr;  // by ghost: the stage sets the flux out through its face
  // Optional: gets each face's F*, or for a nonlinear flux its α, at Passes::recorded_places.
  double* recorded = nullptr;
  View production;  // optional: gets the entropy that each cell produces, if the law damps its slopes by that
  // These two are optional, and for local steps.
  double* fluxes = nullptr;      // gets each face's limited flux, at the same places
  const double* lead = nullptr;  // by slot: what is added to the traces of a cell in another tile
};

// The forms in which each kernel is compiled. time/plan.cpp chooses among them.
enum class Variant : std::uint8_t {
  any_advection,
  mcl_advection,    // limited by MCL, in real time
  plain_advection,  // the same, with nothing but Δt, the fluxes and a source
  any_nonlinear,
  usual_nonlinear,  // Godunov's flux, MCL and the square entropy, in real time, with one term on each face
};

struct Stage {
  const Law* law = nullptr;
  Variant variant = Variant::any_advection;
  FluxLimiter limiter = FluxLimiter::none;
  bool finds_bounds = false;  // the kernel does so as it goes, and is given none
  double dt = 0;
  double keep = 0;
  double gamma = 0;
  bool steady = false;  // the step is one in pseudo-time
  bool moves_slopes = true;
  bool speed_from_bounds = false;  // FC-N needs a wave speed that limiting does not change
  View tilt;                       // optional: a state whose slopes are those of the capacity κ, over κ
  View own_keep;                   // optional: each cell's, in place of `keep`
  View dt_factor;                  // optional: a cell's own step over its capacity, in units of `dt`

  // What a rate of one per unit of volume adds to a cell's average in the output.
  double weight_at(Slot slot) const {
    return (1 - (own_keep ? own_keep(slot, 0) : keep)) * dt * (dt_factor ? dt_factor(slot, 0) : 1);
  }
};

// The same stage of a capacity that changes.
struct CapacityStage {
  double dt = 0, keep = 0;
  const double *start = nullptr, *in = nullptr, *expansion = nullptr;
  double *out = nullptr, *dt_factor = nullptr, *own_keep = nullptr;
};

struct VertexLimiting {
  bool everywhere = true;
  const Law* guarded = nullptr;  // if given, the cells that it guards are limited more strictly
};

}  // namespace dglimit
