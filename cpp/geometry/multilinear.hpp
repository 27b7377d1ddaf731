// The map from the unit cube onto a cell or face. Other shapes than boxes repeat some corners.
#pragma once

#include "geometry/shapes.hpp"

namespace dglimit::geometry {

using dense::Jacobian;

inline constexpr Vector kCubeCentre{{0.5, 0.5, 0.5}};

struct Multilinear {
  std::size_t dim = 0;
  std::array<Vector, 8> corners;  // x fastest

  struct Value {
    Vector position;
    Jacobian jacobian;
  };
  Value operator()(const Vector& xi) const;

  // Of an edge in the plane (to its right) or a face in space, times the area element.
  Vector normal(const Jacobian& jacobian) const {
    return cross(jacobian.columns[0], jacobian.columns[dim == 1 ? 2 : 1]);
  }

  // Whether the image of the cube comes within `tolerance` of `target`.
  bool reaches(const Vector& target, double tolerance) const;
};

}  // namespace dglimit::geometry
