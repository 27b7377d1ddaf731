// Shapes, and the geometry of unstructured meshes.
#include "base/ordered_product.hpp"
#include "bindings/bindings.hpp"
#include "geometry/locator.hpp"
#include "geometry/mesh.hpp"

namespace dglimit::bindings {
namespace {

using Indices = Array<geometry::Index>;
using Flags = Array<bool>;

std::size_t columns(const Doubles& points) {
  if (points.ndim() != 2) throw py::value_error("points must be a 2D array");
  return static_cast<std::size_t>(points.shape(1));
}

geometry::MeshCorners view(const Doubles& points, const Indices& cell_start, const Indices& cell_nodes,
                           const Flags& is_polygon) {
  return {columns(points), span_of(points), span_of(cell_start), span_of(cell_nodes), span_of(is_polygon)};
}

// Hands the vector's memory to NumPy, as an array of rows of the given shape.
template <class T>
py::array adopt(std::vector<T>& values, std::vector<std::size_t> row_shape = {}) {
  std::size_t rows = values.size();
  for (const std::size_t length : row_shape) rows /= length;
  row_shape.insert(row_shape.begin(), rows);
  auto owner = std::make_unique<std::vector<T>>(std::move(values));
  const py::capsule base(owner.get(), [](void* vector) { delete static_cast<std::vector<T>*>(vector); });
  return py::array_t<T>(row_shape, owner.release()->data(), base);
}

template <class Work>
auto without_gil(const Work& work) {
  const py::gil_scoped_release released;
  return work();
}

py::dict build_geometry(const Doubles& points, const Indices& cell_start, const Indices& cell_nodes,
                        const Flags& is_polygon) {
  const geometry::MeshCorners mesh = view(points, cell_start, cell_nodes, is_polygon);
  geometry::MeshArrays built = without_gil([&] { return geometry::build_geometry(mesh); });
  const std::size_t d = mesh.dim, q = face_points(d);
  py::dict arrays;
  arrays["cell_nodes"] = adopt(built.cell_nodes);
  arrays["volumes"] = adopt(built.volumes);
  arrays["centroids"] = adopt(built.centroids, {d});
  arrays["covariance"] = adopt(built.covariance, {d, d});
  arrays["face_cells"] = adopt(built.face_cells, {2});
  arrays["face_nodes"] = adopt(built.face_nodes, {q});
  arrays["face_offsets"] = adopt(built.face_offsets, {q, d});
  arrays["face_normals"] = adopt(built.face_normals, {q, d});
  arrays["face_shift"] = adopt(built.face_shift, {d});
  return arrays;
}

py::tuple adopt_hanging_nodes(const Doubles& points, const Indices& start, const Indices& nodes,
                              const Flags& is_polygon) {
  auto lists = without_gil(
      [mesh = view(points, start, nodes, is_polygon)] { return geometry::adopt_hanging_nodes(mesh); });
  return py::make_tuple(adopt(lists.cell_start), adopt(lists.cell_nodes));
}

py::array locate(const geometry::Locator& locator, const Doubles& points) {
  if (columns(points) != locator.dim()) throw py::value_error("points must have one column per axis");
  const auto coordinates = span_of(points);
  std::vector<geometry::Index> cells = without_gil([&] { return locator.locate(coordinates); });
  return adopt(cells);
}

py::list shapes() {
  py::list table;
  for (const geometry::Shape& shape : geometry::kShapes) {
    std::vector<std::vector<int>> faces;
    for (const geometry::FaceShape& face : std::span(shape.faces).first(shape.n_faces)) {
      faces.emplace_back(face.corners.begin(), face.corners.begin() + face.size);
    }
    table.append(std::tuple(shape.name, shape.dim, shape.corners, faces, shape.on_cube));
  }
  return table;
}

Doubles product(const Doubles& left, const Doubles& right) {
  if (left.ndim() != 2 || right.ndim() != 3 || left.shape(1) != right.shape(1))
    throw py::value_error("the shapes do not match");
  Doubles result({right.shape(0), left.shape(0), right.shape(2)});
  for (Index i = 0; result.size() > 0 && i < right.shape(0); ++i) {
    ordered_product(left.data(), right.data(i), result.mutable_data(i), left.shape(0), left.shape(1),
                    right.shape(2));
  }
  return result;
}

}  // namespace

void bind_geometry(py::module_& module) {
  module.def("shapes", &shapes);
  module.def("ordered_product", &product);
  py::register_exception<geometry::MeshError>(module, "MeshError");
  module.def("build_geometry", &build_geometry);
  module.def("adopt_hanging_nodes", &adopt_hanging_nodes);
  // The locator borrows these arrays, so they may not be converted to temporary copies.
  py::class_<geometry::Locator>(module, "Locator")
      .def(py::init([](const Doubles& points, const Indices& start, const Indices& nodes,
                       const Flags& is_polygon) {
             return without_gil(
                 [mesh = view(points, start, nodes, is_polygon)] { return geometry::Locator(mesh); });
           }),
           py::arg().noconvert(), py::arg().noconvert(), py::arg().noconvert(), py::arg().noconvert(),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::keep_alive<1, 4>(), py::keep_alive<1, 5>())
      .def("locate", &locate);
}

}  // namespace dglimit::bindings
