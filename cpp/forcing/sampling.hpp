// A velocity whose formula does not separate, and so is worked out afresh at each time.
#pragma once

#include <functional>
#include <numbers>

#include "formulas/program.hpp"

namespace dglimit {

// The fluxes at an edge's two Gauss points, from a stream function's values along it.
inline std::array<double, 2> edge_fluxes(double start, double middle, double end) {
  const double half = 0.5 * (end - start);
  const double bend = (start + end - (2 * middle)) / std::numbers::sqrt3;
  return {half - bend, half + bend};
}

// "Face velocities" are v·n at the faces' points, as VelocityFormat::from_faces takes them.
struct Sampling {
  Index size = 0;                // of the face velocities
  std::vector<Formula> samples;  // end to end, those velocities or a stream function's values
  std::vector<Slot> edges;       // for the latter, [face][start, middle, end]
  std::vector<double> edge_scales;
  std::vector<Slot> closed;     // the face velocities on walls
  std::vector<double> lengths;  // of the normals that they are taken with; empty if all are one
  // Optional: makes the formulas for the means over the cells, one for each axis.
  std::function<std::vector<Formula>()> cell_means;

  void find_face_velocities(std::span<const double> scalars, std::vector<double>& scratch,
                            std::vector<double>& out, int threads) const;
  // The largest difference in speed between two sets. It is NaN unless they are finite.
  double distance(std::span<const double> a, std::span<const double> b, int threads) const;
};

}  // namespace dglimit
