// The SSP Runge–Kutta methods, and the time steps that they allow.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "inputs/law.hpp"
#include "passes/layout.hpp"
#include "passes/step_limits.hpp"
#include "passes/velocity_format.hpp"

namespace dglimit {

// u ← keep·uⁿ + (1 − keep)·(u + fraction·Δt·L(u, tⁿ + time·Δt))
struct StageWeights {
  double keep, fraction, time;
};

struct Integrator {
  std::string name;
  std::vector<StageWeights> stages;
  double stable_courant;  // of DG-P1 in 1D, by von Neumann analysis
};

const std::vector<Integrator>& integrators();
const Integrator& integrator_named(const std::string& name);

// Of one cell. `shrinking` is how fast its capacity falls, in the consistent form.
StepLimits stage_limits(const Law& law, const Integrator& integrator, const CellRates& rates, double capacity,
                        double shrinking);

// `capacity` is optional. `local`, if not empty, gets each cell's own step.
StepLimits step_limits(const Layout& layout, const Law& law, const Integrator& integrator, View capacity,
                       std::span<double> local, int threads);

}  // namespace dglimit
