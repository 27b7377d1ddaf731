// A velocity whose formula does not separate, and so is worked out afresh at each time.
#pragma once

#include <functional>
#include <numbers>

#include "formulas/program.hpp"

namespace dglimit {

// The fluxes at an edge's two Gauss points, from a stream function's values along it.
template <class Value>
std::array<Value, 2> edge_fluxes(Value start, Value middle, Value end) {
  const Value half = 0.5 * (end - start);
  const Value bend = (start + end - (2 * middle)) / std::numbers::sqrt3;
  return {half - bend, half + bend};
}

// "Face velocities" are v·n at the faces' points, as VelocityFormat::from_faces takes them.
struct Sampling {
  Index size = 0;                // of the face velocities
  std::vector<Formula> samples;  // end to end, those velocities or a stream function's values
  std::vector<Slot> edges;       // for the latter, [face][start, middle, end]
  std::vector<double> edge_scales;
  std::vector<Slot> closed;     // the face velocities on walls, in order
  std::vector<double> lengths;  // of the normals that they are taken with; empty if all are one
  // Optional: makes the formulas for the means over the cells, one for each axis.
  std::function<std::vector<Formula>()> cell_means;

  // Returns the largest difference in speed from `reference`, if that is not empty, or NaN if they are not
  // finite.
  double find_face_velocities(std::span<const double> scalars, std::span<const double> reference,
                              std::vector<double>& scratch, std::vector<double>& out, int threads) const;
};

}  // namespace dglimit
