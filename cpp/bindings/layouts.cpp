// Layouts, and the velocities that are stored on them.
#include "bindings/bindings.hpp"
#include "grid/layout.hpp"
#include "mesh/general_layout.hpp"
#include "mesh/simplex_layout.hpp"
#include "passes/velocity_format.hpp"

namespace dglimit::bindings {
namespace {

// The layout keeps pointers into these arrays, so they must need no conversion.
template <class T>
std::span<const T> borrowed(const py::handle& arrays, const char* name) {
  const py::object array = arrays.attr(name);
  if (!py::isinstance<Array<T>>(array))
    throw std::invalid_argument(std::string(name) + " has the wrong type");
  return span_of(array.cast<Array<T>>());
}

MeshView view_of(const py::object& arrays, int dim, Index n_owned) {
  const auto reals = [&](const char* name) { return borrowed<double>(arrays, name); };
  const auto numbers = [&](const char* name) { return borrowed<Slot>(arrays, name); };
  return {dim,
          n_owned,
          reals("volumes"),
          reals("centroids"),
          reals("covariance"),
          numbers("face_cells"),
          reals("face_offsets"),
          reals("face_normals"),
          reals("face_shift"),
          numbers("face_nodes"),
          numbers("vertex_of_node"),
          numbers("cell_start"),
          numbers("cell_nodes"),
          reals("points"),
          borrowed<bool>(arrays, "is_polygon")};
}

template <class Kind>
void bind_mesh_layout(py::module_& module, const char* name) {
  py::class_<Kind, MeshLayout, std::shared_ptr<Kind>>(module, name)
      .def(py::init(
               [](const py::object& arrays, int dim, Index n_owned, int threads, const Array<Slot>& groups) {
                 MeshView view = view_of(arrays, dim, n_owned);
                 view.groups = span_of(groups);
                 const py::gil_scoped_release release;
                 return std::make_shared<Kind>(view, threads);
               }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 6>());
}

}  // namespace

void bind_layouts(py::module_& module) {
  const py::class_<Layout, std::shared_ptr<Layout>> layout_class(module, "Layout");
  py::class_<GridLayout, Layout, std::shared_ptr<GridLayout>>(module, "GridLayout")
      .def(py::init([](const std::vector<std::tuple<Doubles, bool, Index, Index>>& given) {
        std::vector<GridAxis> axes;
        axes.reserve(given.size());
        for (const auto& [widths, periodic, begin, end] : given)
          axes.push_back({vector_of(widths), periodic, begin, end});
        return GridLayout(axes);
      }))
      .def("slot", [](const GridLayout& layout, const std::vector<Index>& cell) {
        Position p{};
        for (int axis = 0; axis < layout.dim; ++axis) p[direction_of(axis, layout.dim)] = cell.at(axis);
        return layout.slot(p);
      });

  py::class_<MeshLayout, Layout, std::shared_ptr<MeshLayout>>(module, "MeshLayout")
      .def("cell_slots", [](const MeshLayout& mesh) { return array_of(mesh.slot_of_cell); })
      .def("sides", [](const MeshLayout& mesh) { return array_of(mesh.sides.entries); })
      .def("ghost_slots", [](const MeshLayout& mesh) { return array_of(mesh.slot_of_ghost); });
  bind_mesh_layout<GeneralLayout>(module, "GeneralLayout");
  bind_mesh_layout<SimplexLayout>(module, "SimplexLayout");
  module.def("has_only_simplices",
             [](const py::object& arrays, int dim) { return has_only_simplices(view_of(arrays, dim, 0)); });

  py::class_<VelocityFormat>(module, "VelocityFormat")
      .def("from_faces",
           [](const VelocityFormat& format, std::span<const double> normal_velocity, int threads) {
             const py::gil_scoped_release release;
             std::shared_ptr<Velocity> velocity;
             format.from_faces(normal_velocity, threads, velocity);
             return velocity;
           })
      .def("uniform", &VelocityFormat::uniform, WithoutGil())
      .def("set_cell_means", &VelocityFormat::set_cell_means);
}

}  // namespace dglimit::bindings
