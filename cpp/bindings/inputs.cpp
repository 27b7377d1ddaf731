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
      .def(py::init<>())
      .def_readwrite("advective", &Law::advective)
      .def_readwrite("fixed_speed", &Law::fixed_speed)
      .def("set_velocities",
           [](Law& law, const std::vector<std::shared_ptr<Velocity>>& velocities) {
             law.terms.resize(velocities.size());
             for (std::size_t m = 0; m < velocities.size(); ++m) law.terms[m].velocity = velocities[m];
           })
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

void bind_scheme(py::module_& module) {
  py::enum_<SlopeLimiter>(module, "SlopeLimiter")
      .value("zero", SlopeLimiter::zero)
      .value("none", SlopeLimiter::none)
      .value("fc", SlopeLimiter::fc)
      .value("sc", SlopeLimiter::sc)
      .value("dc", SlopeLimiter::dc)
      .value("dc_penalty", SlopeLimiter::dc_penalty);
  py::enum_<FluxLimiter>(module, "FluxLimiter")
      .value("none", FluxLimiter::none)
      .value("mcl", FluxLimiter::mcl)
      .value("fct", FluxLimiter::fct);
  using Kind = Stencil::Kind;
  py::class_<Stencil>(module, "Stencil")
      .def_static("vertex", [] { return Stencil{}; })
      .def_static("face", [] { return Stencil{Kind::face, 0, {}}; })
      .def_static("axis", [](int axis) { return Stencil{Kind::axis, axis, {}}; })
      .def_static("layers", [](const Doubles& labels) { return Stencil{Kind::layer, 0, vector_of(labels)}; })
      .def_static("between",
                  [](double lower, double upper) { return Stencil{Kind::global, 0, {}, lower, upper}; });
  py::class_<Scheme>(module, "Scheme")
      .def(py::init<SlopeLimiter, FluxLimiter, Stencil, std::array<Stencil, 3>>());
}

}  // namespace

void bind_inputs(py::module_& module) {
  py::class_<Velocity, std::shared_ptr<Velocity>>(module, "Velocity")
      .def_readonly("divergence", &Velocity::divergence)
      .def_readonly("turnover", &Velocity::turnover);
  bind_law(module);
  bind_scheme(module);
}

}  // namespace dglimit::bindings
