// The steps that sweeps allow, and the number of sweeps that each line needs for a longer one.
#pragma once

#include <span>
#include <vector>

#include "inputs/law.hpp"
#include "inputs/wells.hpp"
#include "passes/step_limits.hpp"
#include "split/masses.hpp"

namespace dglimit {

// A Courant number this little over a whole one counts as that.
inline constexpr double courant_round_off = 1e-12;

// For either order of the axes. Sources act between steps, so with them no row may be flushed within one.
// `capacity` is optional. `local`, if not empty, gets each cell's own step.
StepLimits sweep_limits(const Masses& masses, const Law& law, bool has_sources, View capacity,
                        std::span<double> local, int threads);

// The same for one cell with its wells, and for the flow as it is but not for its reverse.
StepLimits sweep_limits(const Masses& masses, const Law& law, bool has_sources, double capacity, Index cell,
                        Pumping pumping);

// By line along `axis`, as far as this process's cells tell.
std::vector<double> sweep_counts(const Masses& masses, const Law& law, int axis, bool ascending, double dt,
                                 int threads);

}  // namespace dglimit
