// Diffusion along the last axis of a 3D grid, implicit in each column, so that thin layers cost no steps.
#pragma once

#include "split/masses.hpp"

namespace dglimit {

// `conductances` are K·area/distance at each cell's lower face, for layers as thick as at a capacity of one.
// A stiff column takes `dt` in up to `most_parts`.
void mix_columns(const Masses& masses, View conductances, View capacity, double dt, int most_parts,
                 View state, int threads);

}  // namespace dglimit
