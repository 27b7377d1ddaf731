// Plane geometry of a ring of corners, the first of which is the origin.
#pragma once

#include <span>

#include "geometry/shapes.hpp"

namespace dglimit::geometry {

using Ring = std::span<const Vector>;

// Twice the area of the triangle of the origin, a and b, which is positive if they run anticlockwise.
inline double turn(const Vector& a, const Vector& b) { return cross(a, b)[2]; }

// The sides of a rectangle with the ring's signed area, and about its length and direction.
dense::Jacobian equivalent_rectangle(Ring ring);

bool encloses(Ring ring, const Vector& point, double tolerance);
bool crosses_itself(Ring ring, double tolerance);

// Whether the ring goes round its centroid once without turning back, and holds the points one standard
// deviation from it. Every convex ring does. `sense` is the sign of its area.
bool surrounds_centroid(Ring ring, double sense, const Vector& centroid,
                        const std::array<Vector, 3>& covariance);

}  // namespace dglimit::geometry
