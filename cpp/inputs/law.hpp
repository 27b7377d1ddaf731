// The conservation law, with the flux written as a sum of terms v_m(x, t) g_m(u).
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <memory>
#include <span>
#include <vector>

#include "base/field.hpp"

namespace dglimit {

// A velocity field as its layout stores it. Every value is linear in the velocity, so fields blend.
struct Velocity {
  Buffer values;
  Buffer boundary_flow;  // [ghost][point]: weighted v·n out of the domain
  Buffer spreading;      // optional: the slopes' residual per unit of g, from the gradient of div v
  Buffer expansion;      // by slot: div v, in the consistent form
  std::array<bool, 3> crosses{true, true, true};  // false if zero on all of a grid's faces along that axis
  double divergence = 0;                          // the largest |div v|
  double turnover = 0;                            // the largest Σ|S v·n| / |K|, to compare it with

  // Unless `ghost` is negative.
  void close_boundary(Index ghost, int points) const {
    if (ghost >= 0) std::fill_n(&boundary_flow[ghost * points], points, 0.0);
  }

  // From those two of each part of the domain.
  void set_largest(const std::vector<std::array<double, 2>>& parts) {
    divergence = turnover = 0;
    for (const auto& part : parts) {
      divergence = std::max(divergence, part[0]);
      turnover = std::max(turnover, part[1]);
    }
  }
};

using Velocities = std::span<const std::shared_ptr<Velocity>>;

// A piecewise cubic on uniform knots. The end rows are straight lines, so that any u is safe.
struct Cubics {
  double lower = 0;
  double spacing = 1;
  std::vector<std::array<double, 4>> rows;
};

// An interval of u, often a point, in which g' has a local extremum.
struct Inflection {
  double from, to, least_speed, greatest_speed;
};

struct Extremum {
  double u, g;
};

struct FluxTable {
  Cubics g;
  Cubics psi;  // the entropy potential ∫ η'' g du, on the same knots
  std::vector<Inflection> inflections;
  std::vector<Extremum> extrema;
  double max_speed = 1;
  bool starts_rising = true;  // before the first extremum; maxima and minima then alternate
};

inline constexpr int max_terms = 3;

struct Term {
  std::shared_ptr<Velocity> velocity;
  FluxTable table;  // unused in linear advection, where g(u) = u
};

enum class NumericalFlux : std::uint8_t { llf, godunov };

struct EntropyCorrection {
  bool face = false;
  bool cell = false;
  bool guard = false;
  // The guard acts on jumps above this as well as at inflections. Infinite if n·f has no inflection.
  double strong_jump = std::numeric_limits<double>::infinity();
  Cubics variable;  // η'(u); no rows for the square entropy
};

struct Law {
  std::vector<Term> terms;
  bool nonlinear = false;
  bool advective = false;   // κ u_t + v·∇u = 0
  bool consistent = false;  // the same, with κ_t + div v = 0
  bool piles_up = false;    // the velocity diverges, by more than an error of quadrature
  NumericalFlux numerical_flux = NumericalFlux::llf;
  double fixed_speed = 0;  // if positive, a bound on |(g_m')| that replaces the local wave speed
  double data_range = 1;   // the width of the tables: the scale against which a jump in u is small
  EntropyCorrection entropy;

  bool guards_inflections() const { return entropy.guard && std::isfinite(entropy.strong_jump); }
  bool guards_extrema() const {
    const auto turns = [](const Term& term) { return !term.table.extrema.empty(); };
    return piles_up && (entropy.guard || entropy.face) && std::ranges::any_of(terms, turns);
  }
  bool needs_guard() const { return guards_inflections() || guards_extrema(); }
};

}  // namespace dglimit
