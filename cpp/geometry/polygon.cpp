#include "geometry/polygon.hpp"

#include <algorithm>

namespace dglimit::geometry {
namespace {

const Vector& after(Ring ring, std::size_t k) { return ring[k + 1 < ring.size() ? k + 1 : 0]; }

// How often the ring goes anticlockwise round a point that is not on it.
int winding(Ring ring, const Vector& point) {
  int total = 0;
  for (std::size_t k = 0; k < ring.size(); ++k) {
    const Vector from = ring[k] - point, to = after(ring, k) - point;
    if (from[1] <= 0 && to[1] > 0 && turn(from, to) > 0) ++total;
    if (from[1] > 0 && to[1] <= 0 && turn(from, to) < 0) --total;
  }
  return total;
}

}  // namespace

dense::Jacobian equivalent_rectangle(Ring ring) {
  double area = 0;
  for (std::size_t k = 2; k < ring.size(); ++k) area += turn(ring[k - 1], ring[k]) / 2;
  const Vector along = std::ranges::max(ring, {}, [](const Vector& corner) { return dot(corner, corner); });
  dense::Jacobian sides;
  sides.columns[0] = along;
  sides.columns[1] = (area / dot(along, along)) * Vector{{-along[1], along[0], 0}};
  return sides;
}

bool encloses(Ring ring, const Vector& point, double tolerance) {
  if (winding(ring, point) != 0) return true;
  for (std::size_t k = 0; k < ring.size(); ++k) {
    const Vector edge = after(ring, k) - ring[k], offset = point - ring[k];
    const double nearest = std::clamp(dot(offset, edge) / dot(edge, edge), 0.0, 1.0);
    if (norm(offset - nearest * edge) <= tolerance) return true;
  }
  return false;
}

bool crosses_itself(Ring ring, double tolerance) {
  // Whether the ends of edge j lie on either side of the line of edge i.
  const auto straddles = [&](std::size_t i, std::size_t j) {
    const Vector edge = after(ring, i) - ring[i];
    const double first = turn(edge, ring[j] - ring[i]), second = turn(edge, after(ring, j) - ring[i]);
    return first * second < 0 && std::min(std::abs(first), std::abs(second)) > tolerance * norm(edge);
  };
  for (std::size_t i = 2; i < ring.size(); ++i) {
    for (std::size_t j = 0; j + 1 < i; ++j) {
      if (straddles(i, j) && straddles(j, i)) return true;
    }
  }
  return false;
}

// Ghosts and diffusion divide by the centroid's distance from each side, functions are integrated over the
// triangles between the two, and sources are taken at the ends of the arms.
bool surrounds_centroid(Ring ring, double sense, const Vector& centroid,
                        const std::array<Vector, 3>& covariance) {
  constexpr double kLeastDistance = 0.1;  // in standard deviations
  // The columns of the covariance's Cholesky factor. Round-off can take all of a sliver's second one.
  const Vector first = (1 / std::sqrt(covariance[0][0])) * covariance[0];
  const Vector second{{0, std::sqrt(std::max(covariance[1][1] - (first[1] * first[1]), 0.0)), 0}};
  for (std::size_t k = 0; k < ring.size(); ++k) {
    const Vector edge = after(ring, k) - ring[k];
    const double deviation = std::hypot(turn(edge, first), turn(edge, second));
    if (!(sense * turn(edge, centroid - ring[k]) > kLeastDistance * deviation)) return false;
  }
  return std::ranges::all_of(
             std::array{first, second, -1.0 * first, -1.0 * second},
             [&](const Vector& arm) { return std::abs(winding(ring, centroid + arm)) == 1; }) &&
         std::abs(winding(ring, centroid)) == 1;
}

}  // namespace dglimit::geometry
