// The stepper, its time steps, and what it runs on.
#include <pybind11/functional.h>

#include "base/threads.hpp"
#include "bindings/bindings.hpp"
#include "time/runge_kutta.hpp"
#include "time/split_stepper.hpp"

namespace dglimit::bindings {
namespace {

class PythonNetwork final : public Network {
 public:
  explicit PythonNetwork(py::object link) : link_(std::move(link)) {}

  void start(std::span<double> outgoing, std::span<double> incoming, int width) override {
    const py::gil_scoped_acquire gil;
    const auto view = [&](std::span<double> values) {
      return Doubles({std::ssize(values) / width, Index{width}}, values.data(), link_);
    };
    link_.attr("start")(view(outgoing), view(incoming));
  }
  void finish() override {
    const py::gil_scoped_acquire gil;
    link_.attr("finish")();
  }
  double sum(double value) override {
    const py::gil_scoped_acquire gil;
    return link_.attr("sum")(value).cast<double>();
  }
  void least(std::span<double> values) override {
    const py::gil_scoped_acquire gil;
    const auto found = link_.attr("least")(Doubles(std::ssize(values), values.data())).cast<Doubles>();
    std::copy_n(found.data(), values.size(), values.begin());
  }

 private:
  py::object link_;
};

class PythonNeighbours final : public Neighbours {
 public:
  explicit PythonNeighbours(py::object link) : link_(std::move(link)) {}

  void exchange(int axis, std::array<std::span<double>, 2> sides) override {
    const py::gil_scoped_acquire gil;
    link_.attr("swap")(axis, view(sides[0]), view(sides[1]));
  }
  void greatest(int axis, std::span<double> values) override {
    const py::gil_scoped_acquire gil;
    link_.attr("greatest")(axis, view(values));
  }

 private:
  Doubles view(std::span<double> values) const { return Doubles(std::ssize(values), values.data(), link_); }

  py::object link_;
};

void bind_stepper(py::module_& module) {
  py::class_<Stepper>(module, "Stepper")
      .def_property_readonly("width", &Stepper::width)
      .def_readwrite("law", &Stepper::law)
      .def_property_readonly("velocity_format", &Stepper::velocity_format)
      .def_readwrite("t", &Stepper::t)
      .def_readwrite("steps", &Stepper::steps)
      .def_readwrite("before_stage", &Stepper::before_stage)
      .def("connect",
           [](Stepper& stepper, py::object link, const Array<Slot>& sent, const Array<Slot>& received) {
             stepper.connect(std::make_shared<PythonNetwork>(std::move(link)), vector_of(sent),
                             vector_of(received));
           })
      .def("set_state", &Stepper::set_state)
      .def("get_state", &Stepper::get_state)
      .def("set_source", &Stepper::set_source)
      .def("set_boundary",
           [](Stepper& stepper, int tracer, const Array<std::uint8_t>& given, const Doubles& states) {
             stepper.set_boundary(tracer, {vector_of(given), vector_of(states)});
           })
      .def("set_capacity", &Stepper::set_capacity)
      .def("get_capacity", &Stepper::get_capacity)
      .def("change_capacity",
           [](Stepper& stepper, std::span<const double> averages) {
             require_size(averages, std::ssize(stepper.layout().slots));
             for (std::size_t cell = 0; cell < averages.size(); ++cell)
               stepper.change_capacity(stepper.layout().slots[cell], averages[cell]);
           })
      .def("set_fractions",
           [](Stepper& stepper, std::vector<int> tracers) {
             stepper.fractions = std::move(tracers);
             stepper.may_rest = false;
           })
      .def("mark_fed", &Stepper::mark_fed)
      .def("get_budget",
           [](Stepper& stepper, int tracer) {
             const Budget& budget = stepper.budget(tracer);
             return std::pair(Doubles(std::ssize(budget.outflows), budget.outflows.data()), budget.supplied);
           })
      .def("restart_budget",
           [](Stepper& stepper, int tracer, double supplied) {
             std::ranges::fill(stepper.budget(tracer).outflows, 0.0);
             stepper.budget(tracer).supplied = supplied;
           })
      .def("set_negligible", &Stepper::set_negligible)
      .def("get_data_range",
           [](Stepper& stepper, int tracer) {
             return std::pair(stepper.data_range(tracer).lowest, stepper.data_range(tracer).highest);
           })
      .def("set_data_range", [](Stepper& stepper, int tracer, double lowest,
                                double highest) { stepper.data_range(tracer) = {lowest, highest}; })
      .def("advance", &Stepper::advance, WithoutGil())
      .def("range",
           [](const Stepper& stepper, int tracer) {
             const TracerRange range = stepper.range(tracer);
             return std::pair(range.lowest, range.highest);
           })
      .def("first_bad_cell", &Stepper::first_bad_cell, WithoutGil());
}

void bind_schemes(py::module_& module) {
  py::class_<RungeKutta, Stepper>(module, "RungeKutta")
      .def(py::init<std::shared_ptr<Layout>, Scheme, const std::string&, int, int>(), py::keep_alive<1, 2>())
      .def_readwrite("gamma", &RungeKutta::gamma)
      .def_property_readonly("most_levels_used", &RungeKutta::most_levels_used)
      .def("connect_levels",
           [](RungeKutta& stepper, py::object link, const Array<Slot>& faces) {
             stepper.levels().connect(std::make_shared<PythonNetwork>(std::move(link)), span_of(faces));
           })
      .def("set_slope_rule",
           [](RungeKutta& stepper, const std::function<Doubles(Doubles, Doubles, Doubles)>& rule) {
             stepper.may_rest = false;
             stepper.slope_rule = [rule](auto averages, auto outside, std::span<double> slopes) {
               const py::gil_scoped_acquire gil;
               const Doubles limited = rule(array_of(averages), array_of(outside), array_of(slopes));
               require_size(span_of(limited), std::ssize(slopes));
               std::ranges::copy(span_of(limited), slopes.begin());
             };
           })
      .def("limiting",
           [](const RungeKutta& stepper, int tracer, double dt, const Law& tabulated) {
             const Limiting found = stepper.limiting(tracer, dt, tabulated);
             return std::array{array_of(found.alpha), array_of(found.lower), array_of(found.upper),
                               array_of(found.slopes), array_of(found.entropy_production)};
           })
      .def("set_pseudo_steps", &RungeKutta::set_pseudo_steps)
      .def("reconstruct_slopes", &RungeKutta::reconstruct_slopes, WithoutGil())
      .def("bound_slopes", &RungeKutta::bound_slopes, WithoutGil())
      .def("find_local_ranges", &RungeKutta::find_local_ranges, WithoutGil());
  py::class_<SplitStepper, Stepper>(module, "SplitStepper")
      .def(py::init([](std::shared_ptr<Layout> layout, int degree, bool nonlinear, bool widens, int n_tracers,
                       int threads) {
             return std::make_unique<SplitStepper>(std::move(layout), SplitScheme{degree, nonlinear, widens},
                                                   n_tracers, threads);
           }),
           py::keep_alive<1, 2>())
      .def("curve", &SplitStepper::curve)
      .def("set_mixing",
           [](SplitStepper& stepper, const std::vector<int>& tracers, std::span<const double> conductances) {
             stepper.set_mixing(tracers, conductances);
           })
      .def("set_neighbours", [](SplitStepper& stepper, py::object link) {
        stepper.set_neighbours(std::make_shared<PythonNeighbours>(std::move(link)));
      });
}

}  // namespace

void bind_time(py::module_& module) {
  bind_stepper(module);
  bind_schemes(module);
  module.attr("SWEEP_REACH") = sweep_reach;
  module.def("default_threads", default_threads);
  module.def("instruction_set", chosen_instruction_set);
  module.def("instruction_sets", available_instruction_sets);
  module.def("stage_times", [] {
    py::dict times;
    for (const Integrator& integrator : integrators()) {
      py::list list;
      for (const StageWeights& stage : integrator.stages) list.append(stage.time);
      times[integrator.name.c_str()] = list;
    }
    return times;
  });
}

}  // namespace dglimit::bindings
