// Which limiters run, and with which bounds.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace dglimit {

// Each list of names is in the order of its enumeration, and is how Python asks for the values.
enum class SlopeLimiter : std::uint8_t { zero, none, fc, sc, dc, dc_penalty };
inline constexpr std::array slope_limiter_names{"p0", "p1", "fc", "sc", "dc", "dc-m"};

// The last two are the stepper's own. `low_order` keeps none of the antidiffusive flux. `mcl_on_boundary` is
// for FC, which cannot limit the slopes of the inflow data.
enum class FluxLimiter : std::uint8_t { none, mcl, fct, low_order, mcl_on_boundary };
inline constexpr std::array flux_limiter_names{"none", "mcl", "fct"};

// The neighbours whose values bound a cell's. Every stencil holds the cell itself.
struct Stencil {
  enum class Kind : std::uint8_t { vertex, face, axis, layer, global };
  static constexpr std::array kind_names{"vertex", "face", "axis", "layer", "global"};

  Kind kind = Kind::vertex;
  int axis = 0;
  std::vector<double> labels;  // layer: one per cell of the layout
  double lower = 0;            // global
  double upper = 0;
};

struct Scheme {
  SlopeLimiter slope_limiter = SlopeLimiter::dc;
  FluxLimiter flux_limiter = FluxLimiter::mcl;
  Stencil bounds;
  std::array<Stencil, 3> slope_bounds;
};

}  // namespace dglimit
