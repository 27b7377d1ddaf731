// What a step does to each cell on its own, before its sweeps and after them.
#pragma once

#include "inputs/law.hpp"
#include "split/masses.hpp"

namespace dglimit {

// A tracer's source.
struct Feed {
  const Law* law;
  View source;
  double strength;
  View capacity;     // optional
  View tilt;         // optional: the capacity's slopes, over it
  View well_fluxes;  // optional
};

// Added apart from the sweeps, a source that balances the divergence of a nonlinear flux's velocity would
// first take its cell far out of range. So as much of it as a well could bring or take goes into the sweeps.
// This finds the g of what that well carries, for the law's first term.
void find_well_fluxes(const Masses& masses, const Feed& feed, View well_fluxes, int threads);

// All but what the wells carry.
void add_source(const Masses& masses, const Feed& feed, double dt, View state, int threads);

// In a divergent flow the sweeps' masses run from half a step's outflow above the true ones to as far below.
// The conservative form spreads the tracer over the former, and takes it back from the latter.
void dilute(const Masses& masses, const Velocity& velocity, double dt, bool at_start, View state,
            int threads);

}  // namespace dglimit
