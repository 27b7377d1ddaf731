// The parts of the module dglimit._core, and what they share. python/dglimit/_core.pyi lists the same names.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <span>
#include <vector>

namespace dglimit::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Doubles = Array<double>;
using WithoutGil = py::call_guard<py::gil_scoped_release>;

template <class T>
std::span<const T> span_of(const Array<T>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

inline std::span<double> writable(Doubles& array) {
  return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

template <class T>
std::vector<T> vector_of(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

void bind_geometry(py::module_& module);
void bind_inputs(py::module_& module);
void bind_layouts(py::module_& module);
void bind_time(py::module_& module);

}  // namespace dglimit::bindings
