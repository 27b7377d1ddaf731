// The one table of shapes, which Python reads too. Names and the order of corners are meshio's.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "base/small_matrix.hpp"

namespace dglimit {

// Of a face: both the number of quadrature points and the largest number of corners.
template <class Integer>
constexpr Integer face_points(Integer dim) {
  return dim == 3 ? 4 : dim;
}
constexpr int simplex_corners(int dim) { return dim + 1; }

}  // namespace dglimit

namespace dglimit::geometry {

using Vector = dense::Vector<3>;  // in one and two dimensions the spare coordinates are zero

struct FaceShape {
  std::size_t size;
  std::array<std::uint8_t, 4> corners;  // anticlockwise, seen from outside a positive cell
};

struct Shape {
  const char* name;
  std::size_t dim, corners, n_faces;
  std::array<std::uint8_t, 8> mirrored;  // the corners in an order of the opposite orientation
  std::array<std::uint8_t, 8> on_cube;   // the corner at each corner of the unit cube, x fastest
  std::array<FaceShape, 6> faces;        // in the order of Abaqus's labels S1, S2, ...

  constexpr bool is_simplex() const { return corners == dim + 1; }
};

// clang-format off
inline constexpr std::array<Shape, 8> kShapes{{
    {"vertex", 0, 1, 0, {0}, {0}, {}},
    {"line", 1, 2, 2, {1, 0}, {0, 1}, {{{1, {0}}, {1, {1}}}}},
    {"triangle", 2, 3, 3, {0, 2, 1}, {0, 1, 2, 2}, {{{2, {0, 1}}, {2, {1, 2}}, {2, {2, 0}}}}},
    {"quad", 2, 4, 4, {0, 3, 2, 1}, {0, 1, 3, 2}, {{{2, {0, 1}}, {2, {1, 2}}, {2, {2, 3}}, {2, {3, 0}}}}},
    {"tetra", 3, 4, 4, {0, 2, 1, 3}, {0, 1, 2, 2, 3, 3, 3, 3},
     {{{3, {0, 2, 1}}, {3, {0, 1, 3}}, {3, {1, 2, 3}}, {3, {0, 3, 2}}}}},
    {"pyramid", 3, 5, 5, {0, 3, 2, 1, 4}, {0, 1, 3, 2, 4, 4, 4, 4},
     {{{4, {0, 3, 2, 1}}, {3, {0, 1, 4}}, {3, {1, 2, 4}}, {3, {2, 3, 4}}, {3, {3, 0, 4}}}}},
    {"wedge", 3, 6, 5, {0, 2, 1, 3, 5, 4}, {0, 1, 2, 2, 3, 4, 5, 5},
     {{{3, {0, 2, 1}}, {3, {3, 4, 5}}, {4, {0, 1, 4, 3}}, {4, {1, 2, 5, 4}}, {4, {2, 0, 3, 5}}}}},
    {"hexahedron", 3, 8, 6, {0, 3, 2, 1, 4, 7, 6, 5}, {0, 1, 3, 2, 4, 5, 7, 6},
     {{{4, {0, 3, 2, 1}}, {4, {4, 5, 6, 7}}, {4, {0, 1, 5, 4}},
       {4, {1, 2, 6, 5}}, {4, {2, 3, 7, 6}}, {4, {3, 0, 4, 7}}}}},
}};
// clang-format on

// Null if no cell of that dimension has so many corners.
constexpr const Shape* find_shape(std::size_t dim, std::size_t corners) {
  for (const Shape& shape : kShapes) {
    if (shape.dim == dim && shape.corners == corners) return &shape;
  }
  return nullptr;
}

}  // namespace dglimit::geometry
