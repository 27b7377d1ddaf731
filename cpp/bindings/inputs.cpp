// Velocities, laws and schemes.
#include "bindings/bindings.hpp"
#include "inputs/law.hpp"
#include "inputs/scheme.hpp"

namespace dglimit::bindings {
namespace {

template <class Row>
std::vector<Row> rows_of(const py::handle& values) {
  const auto array = values.cast<Doubles>();
  std::vector<Row> rows(array.nbytes() / sizeof(Row));
  if (!rows.empty()) std::memcpy(rows.data(), array.data(), rows.size() * sizeof(Row));
  return rows;
}

Cubics cubics_of(const py::handle& cubics) {
  return {cubics.attr("lower").cast<double>(), cubics.attr("spacing").cast<double>(),
          rows_of<std::array<double, 4>>(cubics.attr("coefficients"))};
}

void bind_law(py::module_& module) {
  py::class_<Law>(module, "Law")
      .def(py::init())
      .def_readwrite("advective", &Law::advective)
      .def_readwrite("consistent", &Law::consistent)
      .def_readwrite("fixed_speed", &Law::fixed_speed)
      .def("set_fluxes",
           [](Law& law, const py::list& tables, double data_range, bool godunov) {
             law.nonlinear = true;
             law.data_range = data_range;
             law.numerical_flux = godunov ? NumericalFlux::godunov : NumericalFlux::llf;
             law.terms.resize(tables.size());
             for (std::size_t m = 0; m < tables.size(); ++m) {
               const py::object table = tables[m];
               law.terms[m].table = {cubics_of(table.attr("g")),
                                     cubics_of(table.attr("psi")),
                                     rows_of<Inflection>(table.attr("zones")),
                                     rows_of<Extremum>(table.attr("extrema")),
                                     table.attr("max_speed").cast<double>(),
                                     table.attr("starts_rising").cast<bool>()};
             }
           })
      .def("set_entropy", [](Law& law, bool face, bool cell, bool guard, double strong_jump,
                             const py::object& variable) {
        law.entropy = {face, cell, guard, strong_jump, variable.is_none() ? Cubics{} : cubics_of(variable)};
      });
}

template <class Enum, class Names>
Enum named(const std::string& name, const Names& names) {
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) throw std::invalid_argument("unknown name " + name);
  return static_cast<Enum>(found - names.begin());
}

void bind_scheme(py::module_& module) {
  using namespace py::literals;
  module.attr("FLUX_LIMITERS") = flux_limiter_names;
  py::class_<Stencil>(module, "Stencil")
      .def(py::init([](const std::string& kind, int axis, const Doubles& labels, double lower, double upper) {
             return Stencil{named<Stencil::Kind>(kind, Stencil::kind_names), axis, vector_of(labels), lower,
                            upper};
           }),
           "kind"_a, "axis"_a = 0, "labels"_a = py::list(), "lower"_a = 0, "upper"_a = 0);
  py::class_<Scheme>(module, "Scheme")
      .def(py::init([](const std::string& slopes, const std::string& fluxes, const Stencil& bounds,
                       const std::array<Stencil, 3>& slope_bounds) {
        return Scheme{named<SlopeLimiter>(slopes, slope_limiter_names),
                      named<FluxLimiter>(fluxes, flux_limiter_names), bounds, slope_bounds};
      }));
}

}  // namespace

void bind_inputs(py::module_& module) {
  py::class_<Velocity, std::shared_ptr<Velocity>>(module, "Velocity")
      .def_readwrite("divergence", &Velocity::divergence)
      .def_readwrite("turnover", &Velocity::turnover);
  bind_law(module);
  bind_scheme(module);
}

}  // namespace dglimit::bindings
