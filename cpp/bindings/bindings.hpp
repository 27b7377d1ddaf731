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

template <class T>
std::vector<T> vector_of(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

// A copy.
template <class Values>
auto array_of(const Values& values) {
  return Array<typename Values::value_type>(std::ssize(values), values.data());
}

void bind_forcing(py::module_& module);
void bind_formulas(py::module_& module);
void bind_geometry(py::module_& module);
void bind_inputs(py::module_& module);
void bind_layouts(py::module_& module);
void bind_time(py::module_& module);

// An array as a span. One that is written to must need no conversion.
template <class T>
struct SpanCaster {
  using Values = Array<std::remove_const_t<T>>;
  PYBIND11_TYPE_CASTER(std::span<T>, py::detail::const_name("numpy.ndarray"));

  bool load(py::handle source, bool /*convert*/) {
    if (!std::is_const_v<T> && !Values::check_(source)) return false;
    array = Values::ensure(source);
    if (!array || (!std::is_const_v<T> && !array.writeable())) return false;
    value = {const_cast<T*>(array.data()), static_cast<std::size_t>(array.size())};
    return true;
  }
  Values array;
};

}  // namespace dglimit::bindings

template <>
struct pybind11::detail::type_caster<std::span<double>> : dglimit::bindings::SpanCaster<double> {};
template <>
struct pybind11::detail::type_caster<std::span<const double>> : dglimit::bindings::SpanCaster<const double> {
};
