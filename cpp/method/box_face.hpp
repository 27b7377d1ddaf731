// Weighted values at a box face's Gauss points, and their moments. With η in [−1, 1] along each axis of the
// face, moment 0 is the mean, the moment of an axis is the mean times its η, and in 3D the last has both.
#pragma once

#include <numbers>

#include "geometry/shapes.hpp"
#include "method/face.hpp"
#include "method/state.hpp"

namespace dglimit::DGLIMIT_ISA {

// The moment that belongs to the axis `along` on a face across `axis`. As a bit of a point's number, it says
// on which side of the centre the point lies.
constexpr int moment_of(int along, int axis, int dim) {
  return 1 << (dim - 2 - (along < axis ? along : along - 1));
}

template <bool ToPoints, class Values>
DGLIMIT_INLINE Values transform_by_axis(Values values, int points) {
#pragma GCC unroll 2
  for (int bit = 1; bit < points; bit *= 2) {
#pragma GCC unroll 4
    for (int q = 0; q < points; ++q) {
      if ((q & bit) != 0) continue;
      const auto first = ToPoints ? 0.5 * values[q] : values[q];
      const auto second = ToPoints ? 0.5 * std::numbers::sqrt3 * values[q | bit] : values[q | bit];
      values[q] = ToPoints ? first - second : first + second;
      values[q | bit] = ToPoints ? first + second : std::numbers::inv_sqrt3 * (second - first);
    }
  }
  return values;
}

template <class Values>
DGLIMIT_INLINE Values moments_to_points(const Values& moments, int points) {
  return transform_by_axis<true>(moments, points);
}

template <class Values>
DGLIMIT_INLINE Values points_to_moments(const Values& values, int points) {
  return transform_by_axis<false>(values, points);
}

// u − U at the points of a face across `Axis`, if it is `to_face` at the face's centre.
template <int Dim, int Axis, int Q = face_points(Dim)>
DGLIMIT_INLINE Reals<Q> box_rises(const State<Dim>& u, Real to_face) {
  Reals<Q> rise;
  DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) {
    rise[q] = to_face;
    DGLIMIT_UNROLL for (int l = 0; l < Dim; ++l) {
      if (l == Axis) continue;
      rise[q] += ((q & moment_of(l, Axis, Dim)) != 0 ? 1 : -1) * std::numbers::inv_sqrt3 * u[1 + l];
    }
  }
  return rise;
}

// A face's results are its flux, and then the flux's moment along each other axis. This is the latter's
// place.
constexpr int result_of(int along, int axis) { return along < axis ? 1 + along : along; }

template <int Dim, int Axis, int N = Dim>
DGLIMIT_INLINE Reals<N> box_results(const LimitedFlux<face_points(Dim)>& flux) {
  const auto moments = points_to_moments(flux.at_point, face_points(Dim));
  Reals<N> results{flux.total};
  DGLIMIT_UNROLL for (int l = 0; l < Dim; ++l) {
    if (l != Axis) results[result_of(l, Axis)] = moments[moment_of(l, Axis, Dim)];
  }
  return results;
}

}  // namespace dglimit::DGLIMIT_ISA
