// Which cells should share tiles, so that a tile's cells want steps of about one length.
#pragma once

#include "time/stepper.hpp"

namespace dglimit {

// By cell, from 0 for the shortest steps; neighbours differ by at most one. Empty if there is nothing to
// gain.
std::vector<Slot> groups_by_step(Stepper& stepper, std::span<const double> steps);

}  // namespace dglimit
