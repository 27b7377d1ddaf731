// What one core of this machine can do at most.
#pragma once

#include "base/field.hpp"

namespace dglimit::bench {

// Bytes per second of a = b + s c on three arrays of `size` doubles, counted as 24 bytes an element.
double triad_bandwidth(Index size);

// Operations per second of independent multiply-adds on vectors of four doubles, counted as two a lane.
double peak_flops();

}  // namespace dglimit::bench
