#include "workload.hpp"

#include <array>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "geometry/mesh.hpp"
#include "grid/layout.hpp"
#include "mesh/simplex_layout.hpp"
#include "time/dispatch.hpp"

namespace dglimit::bench {
namespace {

std::array<double, 2> rotation(double x, double y) { return {0.5 - y, x - 0.5}; }

double waves(double x, double y) { return 0.5 + (0.5 * std::sin((11 * x) + 1) * std::cos(13 * y)); }

Workload advection(std::string name, std::shared_ptr<const Layout> layout,
                   const std::vector<double>& normal_velocity, std::vector<double> averages) {
  Law law;
  velocity_format_of(*layout)->from_faces(normal_velocity, 1, law.terms.emplace_back().velocity);
  return {std::move(name), std::move(layout), std::move(law), std::move(averages)};
}

// A mesh's layout borrows its arrays, so they are kept together.
struct TriangleMesh {
  std::vector<double> points;
  std::vector<Slot> cell_start{0}, vertex_of_node;
  geometry::MeshArrays measures;
  std::unique_ptr<SimplexLayout> layout;

  explicit TriangleMesh(int n) {
    for (int i = 0; i <= n; ++i) {
      for (int j = 0; j <= n; ++j) points.insert(points.end(), {1.0 * i / n, 1.0 * j / n});
    }
    std::vector<Slot> nodes;
    for (int cell = 0; cell < 2 * n * n; ++cell) {
      const Slot corner = (cell / 2) + (cell / 2 / n);
      nodes.insert(nodes.end(), {corner, corner + (cell % 2 == 0 ? n + 1 : 1), corner + n + 2});
      cell_start.push_back(3 * (cell + 1));
    }
    vertex_of_node.resize(points.size() / 2);
    std::iota(vertex_of_node.begin(), vertex_of_node.end(), 0);
    measures = geometry::build_geometry({2, points, cell_start, nodes});
    layout = std::make_unique<SimplexLayout>(
        MeshView{2, std::ssize(measures.volumes), measures.volumes, measures.centroids, measures.covariance,
                 measures.face_cells, measures.face_offsets, measures.face_normals, measures.face_shift,
                 measures.face_nodes, vertex_of_node, cell_start, measures.cell_nodes, points});
  }
};

}  // namespace

Workload squares(int n) {
  const double h = 1.0 / n;
  const GridAxis side{.widths = std::vector<double>(n, h)};
  constexpr double gauss = 0.5 * std::numbers::inv_sqrt3;
  std::vector<double> normal_velocity;
  for (int axis = 0; axis < 2; ++axis) {
    for (int i = 0; i < n + 1 - axis; ++i) {
      for (int j = 0; j < n + axis; ++j) {
        for (const double along : {0.5 - gauss, 0.5 + gauss}) {
          normal_velocity.push_back(rotation(h * (i + (axis * along)), h * (j + ((1 - axis) * along)))[axis]);
        }
      }
    }
  }
  std::vector<double> averages;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) averages.push_back(waves(h * (i + 0.5), h * (j + 0.5)));
  }
  return advection(std::to_string(n) + "² grid", std::make_shared<GridLayout>(std::vector{side, side}),
                   normal_velocity, std::move(averages));
}

Workload triangles(int n) {
  const auto mesh = std::make_shared<TriangleMesh>(n);
  const geometry::MeshArrays& measures = mesh->measures;
  std::vector<double> normal_velocity;
  for (std::size_t point = 0; point < measures.face_normals.size() / 2; ++point) {
    const std::size_t left = measures.face_cells[2 * (point / face_points(2))];
    const auto [u, v] = rotation(measures.centroids[2 * left] + measures.face_offsets[2 * point],
                                 measures.centroids[(2 * left) + 1] + measures.face_offsets[(2 * point) + 1]);
    normal_velocity.push_back((u * measures.face_normals[2 * point]) +
                              (v * measures.face_normals[(2 * point) + 1]));
  }
  std::vector<double> averages(measures.volumes.size());
  for (std::size_t cell = 0; cell < averages.size(); ++cell) {
    averages[cell] = waves(measures.centroids[2 * cell], measures.centroids[(2 * cell) + 1]);
  }
  return advection(std::to_string(2 * n * n) + " triangles", {mesh, mesh->layout.get()}, normal_velocity,
                   std::move(averages));
}

}  // namespace dglimit::bench
