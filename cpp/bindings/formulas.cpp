// Programs, and the rows and points that they run on.
#include <pybind11/functional.h>

#include "bindings/bindings.hpp"
#include "forcing/inflow.hpp"
#include "forcing/sampling.hpp"
#include "time/dispatch.hpp"

namespace dglimit::bindings {
namespace {

using Step = std::tuple<int, int, std::array<int, 4>, int>;

std::shared_ptr<Program> make_program(std::array<int, 4> counts, std::vector<double> constants,
                                      const std::vector<std::pair<Doubles, Doubles>>& lookups,
                                      const std::vector<Step>& code) {
  const auto [inputs, outputs, registers, scalars] = counts;
  Program program{inputs, outputs, registers, scalars, std::move(constants), {}, {}, program_runner()};
  for (const auto& [knots, values] : lookups)
    program.lookups.push_back({vector_of(knots), vector_of(values)});
  for (const auto& [operation, result, operands, lookup] : code)
    program.code.push_back({static_cast<Operation>(operation), result, operands, lookup});
  return std::make_shared<Program>(std::move(program));
}

// It is given its inputs as one array, and returns its outputs as one.
RowFunction from_python(const std::function<py::object(Doubles, std::vector<double>)>& function) {
  return [function](Inputs inputs, std::span<const double> scalars, Outputs outputs, Index count) {
    const py::gil_scoped_acquire gil;
    Doubles given({std::ssize(inputs), count});
    for (Index i = 0; i < std::ssize(inputs); ++i) std::copy_n(inputs[i], count, given.mutable_data(i));
    const auto result = function(given, {scalars.begin(), scalars.end()}).cast<Doubles>();
    require_size(span_of(result), std::ssize(outputs) * count);
    for (Index i = 0; i < std::ssize(outputs); ++i) {
      std::copy_n(result.data() + (i * count), count, outputs[i]);
      std::fill(outputs[i] + count, outputs[i] + round_up(count, max_lanes), outputs[i][count - 1]);
    }
  };
}

RowFunction row_function(const py::object& given) {
  if (given.is_none()) return {};
  if (!py::isinstance<Program>(given))
    return from_python(given.cast<std::function<py::object(Doubles, std::vector<double>)>>());
  return [program = given.cast<std::shared_ptr<Program>>()](auto... arguments) { (*program)(arguments...); };
}

void bind_points(py::module_& module) {
  using namespace py::literals;
  py::class_<CellPoints, std::shared_ptr<CellPoints>>(module, "CellPoints")
      .def(py::init<const Layout&, std::span<const double>, std::span<const double>>())
      .def_readwrite("capacity", &CellPoints::capacity)
      .def("origins",
           [](const CellPoints& points) { return Array<Index>(points.size(), points.origins().data()); });
  py::class_<Reaction>(module, "Reaction")
      .def(py::init([](std::vector<int> fed, std::vector<int> read, std::vector<Row> fields,
                       const py::object& rates, const py::object& derivatives, bool uses_time,
                       int proportional_to, double lockstep) {
             return Reaction{std::move(fed),
                             std::move(read),
                             std::move(fields),
                             row_function(rates),
                             row_function(derivatives),
                             uses_time,
                             proportional_to,
                             lockstep,
                             !py::isinstance<Program>(rates)};
           }),
           "fed"_a, "read"_a, "fields"_a, "rates"_a, "derivatives"_a, "uses_time"_a = true,
           "proportional_to"_a = -1, "lockstep"_a = 0);
}

}  // namespace

void bind_formulas(py::module_& module) {
  module.attr("OPERATIONS") = operation_names;
  py::class_<Program, std::shared_ptr<Program>>(module, "Program").def(py::init(&make_program));
  py::class_<Buffer, std::shared_ptr<Buffer>>(module, "Row").def(py::init([](std::span<const double> values) {
    return std::const_pointer_cast<Buffer>(row_of(values));
  }));
  py::class_<Formula, std::shared_ptr<Formula>>(module, "Formula")
      .def(py::init([](std::shared_ptr<const Program> program, std::vector<Row> inputs, Index size,
                       const std::vector<std::pair<std::shared_ptr<const Formula>, Array<Slot>>>& shared) {
        Formula formula{std::move(program), std::move(inputs), size, {}};
        for (const auto& [values, of_point] : shared) formula.shared.push_back({values, vector_of(of_point)});
        return formula;
      }))
      .def("evaluate", [](const Formula& formula, const std::vector<double>& scalars) {
        require_size(scalars, formula.program->n_scalars);
        const Buffer values(formula.size);
        formula.evaluate(scalars, values.data(), 1);
        return Doubles(formula.size, values.data());
      });
  bind_points(module);

  module.def("fit_states", fit_states);
  module.def("edge_fluxes", [](const Doubles& start, const Doubles& middle, const Doubles& end) {
    require_size(span_of(middle), start.size());
    require_size(span_of(end), start.size());
    Doubles fluxes({start.size(), py::ssize_t{2}});
    double* out = fluxes.mutable_data();
    for (Index i = 0, count = start.size(); i < count; ++i)
      out = std::ranges::copy(edge_fluxes(start.data()[i], middle.data()[i], end.data()[i]), out).out;
    return fluxes;
  });
}

}  // namespace dglimit::bindings
