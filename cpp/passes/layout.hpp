// Where a process's values are stored: owned cells, then halo cells that mirror cells elsewhere
// (across a periodic boundary or on another rank), and one ghost cell behind each boundary face.
#pragma once

#include <array>
#include <vector>

#include "base/field.hpp"
#include "base/halo.hpp"
#include "base/lists.hpp"

namespace dglimit {

// A ghost's centroid is its inner cell's, reflected through the centroid of their face.
struct Ghost {
  Slot slot, inner;
  std::array<double, 3> to_face;  // e: from the inner centroid to the face, in the units of the slopes
  std::array<double, 3> dual;     // n / (n·e)
};

class Layout {
 public:
  virtual ~Layout() = default;

  int dim = 0;
  Index n_slots = 0;
  Index swept_slots = 0;      // a multiple of `max_lanes`; the slots below it include every owned cell
  std::vector<Slot> slots;    // of the owned cells, in the caller's order
  std::vector<Ghost> ghosts;  // of the owned cells
  std::vector<Copy> copies;   // halo slots that mirror other slots here, in the order to fill them

  virtual Field allocate(int components) const = 0;
  // By owned cell, the slot beyond each of its sides. This sets the order of a cell's sides.
  virtual Lists slots_across() const = 0;
};

}  // namespace dglimit
