// The volume and moments of a cell.
#include <bit>
#include <limits>

#include "geometry/build_steps.hpp"
#include "geometry/polygon.hpp"

namespace dglimit::geometry {
namespace {

struct Sample {
  Vector position;
  double volume;
};

[[noreturn]] void refuse_collapsed(const MeshCorners& mesh, std::size_t index, const char* reason) {
  throw MeshError("The mesh has a collapsed cell: " + describe_cell(mesh, index) + " " + reason + ".");
}

void check_corners_differ(const MeshCorners& mesh, std::size_t index, const Cell& cell) {
  const double tolerance = cell.tolerance();
  for (std::size_t i = 1; i < cell.shape.corners; ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      if (max_norm(cell.corners[i] - cell.corners[j]) <= tolerance) {
        refuse_collapsed(
            mesh, index,
            cell.shape.is_polygon()
                ? "has two corners in one place. Make them one node, in every cell; or split the polygon, if "
                  "it touches itself there"
                : "has two corners in one place. Remove it, or give it as a shape with fewer corners");
      }
    }
  }
}

void check_thickness(const MeshCorners& mesh, std::size_t index, const Cell& cell, double determinant) {
  if (!(std::abs(determinant) > cell.tolerance() * cell.largest_section())) {
    refuse_collapsed(mesh, index, "is flat, with zero volume. Remove it, or move its nodes");
  }
}

void check_face_areas(const MeshCorners& mesh, std::size_t index, const Cell& cell) {
  const double tolerance = cell.tolerance();
  for (std::size_t side = 0; side < cell.shape.n_faces(); ++side) {
    const Multilinear face = cell.face_map(side);
    const Jacobian tangents = face(kCubeCentre).jacobian;
    const double length = std::max(max_norm(tangents.columns[0]), max_norm(tangents.columns[1]));
    if (max_norm(face.normal(tangents)) <= tolerance * length) {
      refuse_collapsed(mesh, index, "has a face of zero area. Move its nodes");
    }
  }
}

// The number of corners at which the cell is inside out. An angle of 180 degrees does not count.
int inverted_corners(const Cell& cell, double volume) {
  constexpr double kInset = 1e-3;
  const Multilinear map = cell.map();
  unsigned inverted = 0;
  for (std::size_t k = 0; k < std::size_t{1} << map.dim; ++k) {
    Vector xi;
    for (std::size_t a = 0; a < 3; ++a) xi[a] = (k >> a & 1) != 0 ? 1 - kInset : kInset;
    if (map(xi).jacobian.determinant() / volume < 0) inverted |= 1U << cell.shape.on_cube(k);
  }
  return std::popcount(inverted);
}

CellMeasures moments(std::span<const Sample> samples) {
  CellMeasures result;
  for (const auto& [position, volume] : samples) {
    result.volume += volume;
    result.centroid += volume * position;
  }
  const double scale = 1 / result.volume;
  result.centroid = scale * result.centroid;
  for (const auto& [position, volume] : samples) {
    const Vector r = position - result.centroid;
    for (std::size_t a = 0; a < 3; ++a) result.covariance[a] += (scale * volume) * (r[a] * r);
  }
  return result;
}

CellMeasures measure_simplex(const MeshCorners& mesh, std::size_t index, const Cell& cell) {
  constexpr std::array<double, 5> kFactorial{1, 1, 2, 6, 24};
  const double determinant = cell.mean_jacobian().determinant();
  check_thickness(mesh, index, cell, determinant);
  const std::size_t n = cell.shape.corners;
  std::array<Sample, 4> samples;
  for (std::size_t k = 0; k < n; ++k) samples[k] = {cell.corners[k], determinant / kFactorial[n]};
  // A simplex has the centroid of its corners, and their covariance divided by d + 2.
  CellMeasures result = moments({samples.data(), n});
  for (Vector& line : result.covariance) line = (1 / static_cast<double>(n + 1)) * line;
  return result;
}

CellMeasures measure_multilinear(const MeshCorners& mesh, std::size_t index, const Cell& cell) {
  constexpr std::array<double, 3> kPoints{0.1127016653792583115, 0.5, 0.8872983346207416885};  // Gauss
  constexpr std::array<double, 3> kWeights{5.0 / 18, 8.0 / 18, 5.0 / 18};
  const Multilinear map = cell.map();
  const std::size_t n = map.dim == 2 ? 9 : 27;
  std::array<Sample, 27> samples;
  double least = std::numeric_limits<double>::infinity(), greatest = -least;
  for (std::size_t q = 0; q < n; ++q) {
    Vector xi;
    double weight = 1;
    for (std::size_t a = 0, digits = q; a < map.dim; ++a, digits /= 3) {
      xi[a] = kPoints[digits % 3];
      weight *= kWeights[digits % 3];
    }
    const auto [position, jacobian] = map(xi);
    const double determinant = jacobian.determinant();
    least = std::min(least, determinant);
    greatest = std::max(greatest, determinant);
    samples[q] = {position, weight * determinant};
  }
  check_thickness(mesh, index, cell, std::max(greatest, -least));
  const CellMeasures result = moments({samples.data(), n});
  // Mesh generators leave the odd slightly concave corner, which does no harm. Two make a bow tie.
  if ((least <= 0 && greatest >= 0) || inverted_corners(cell, result.volume) > 1) {
    throw MeshError("The mesh has a tangled cell: " + describe_cell(mesh, index) +
                    " is twisted or strongly concave. List its corners in VTK order (around a face, not "
                    "across it), or move its nodes.");
  }
  if (map.dim == 3) check_face_areas(mesh, index, cell);
  return result;
}

CellMeasures measure_polygon(const MeshCorners& mesh, std::size_t index, const Cell& cell) {
  const Ring ring = cell.corners;
  if (crosses_itself(ring, cell.tolerance())) {
    throw MeshError("The mesh has a polygon that crosses itself: " + describe_cell(mesh, index) +
                    ". List its corners in order around it.");
  }
  check_thickness(mesh, index, cell, cell.mean_jacobian().determinant());
  // The midpoints of a triangle's sides integrate quadratics. Triangles that reach outside cancel by sign.
  std::vector<Sample> samples;
  samples.reserve(3 * ring.size());
  for (std::size_t k = 2; k < ring.size(); ++k) {
    const Vector &a = ring[k - 1], &b = ring[k];
    for (const Vector& ends : {a, b, a + b}) samples.push_back({0.5 * ends, turn(a, b) / 6});
  }
  const CellMeasures result = moments(samples);
  if (!surrounds_centroid(ring, std::copysign(1.0, result.volume), result.centroid, result.covariance)) {
    throw MeshError("The mesh has a polygon that is too far from convex: " + describe_cell(mesh, index) +
                    " has its centroid behind or close to one of its sides. Split it into convex polygons.");
  }
  return result;
}

}  // namespace

CellMeasures measure_cell(const MeshCorners& mesh, std::size_t index) {
  const Cell cell(mesh, index);
  check_corners_differ(mesh, index, cell);
  if (cell.shape.is_polygon()) return measure_polygon(mesh, index, cell);
  return cell.shape.is_simplex() ? measure_simplex(mesh, index, cell)
                                 : measure_multilinear(mesh, index, cell);
}

}  // namespace dglimit::geometry
