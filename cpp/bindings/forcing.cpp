// Data that changes in time, and the clock that follows it.
#include <pybind11/functional.h>

#include "bindings/bindings.hpp"
#include "forcing/clock.hpp"

namespace dglimit::bindings {
namespace {

using Clockwork = std::shared_ptr<const Program>;
using Fields = std::vector<std::shared_ptr<Velocity>>;

// A form, or a function of the time that gives one and its dials.
template <class Form>
Forcing<Form> forcing_of(const py::object& given) {
  if (py::isinstance<Form>(given)) return {given.cast<std::shared_ptr<Form>>(), {}};
  return {nullptr, given.cast<decltype(Forcing<Form>::read)>()};
}

void bind_forms(py::module_& module) {
  using namespace py::literals;
  py::class_<Sampling, std::shared_ptr<Sampling>>(module, "Sampling")
      .def(py::init([](Index size, std::vector<Formula> samples, const Array<Slot>& edges,
                       const Doubles& scales, const Array<Slot>& closed, const Doubles& lengths,
                       std::function<std::vector<Formula>()> cell_means) {
        return Sampling{size,
                        std::move(samples),
                        vector_of(edges),
                        vector_of(scales),
                        vector_of(closed),
                        vector_of(lengths),
                        std::move(cell_means)};
      }));
  py::class_<FlowForm, std::shared_ptr<FlowForm>>(module, "FlowForm")
      .def(
          py::init([](Fields fields, Clockwork clockwork, bool are_records, std::shared_ptr<Velocity> open,
                      std::shared_ptr<const Sampling> sampling) {
            return FlowForm{
                {std::move(clockwork)}, std::move(fields), are_records, std::move(open), std::move(sampling)};
          }),
          "fields"_a, "clockwork"_a = py::none(), "are_records"_a = false, "open"_a = py::none(),
          "sampling"_a = py::none());
  py::class_<InflowForm, std::shared_ptr<InflowForm>>(module, "InflowForm")
      .def(py::init([](Formula values, Clockwork clockwork) {
        return InflowForm{{std::move(clockwork)}, std::move(values)};
      }));
  py::class_<WellForm, std::shared_ptr<WellForm>>(module, "WellForm").def(py::init([](Clockwork clockwork) {
    return WellForm{{std::move(clockwork)}};
  }));
  py::class_<DiffusivityForm, std::shared_ptr<DiffusivityForm>>(module, "DiffusivityForm")
      .def(py::init([](std::vector<Formula> entries, Clockwork clockwork) {
        return DiffusivityForm{{std::move(clockwork)}, std::move(entries)};
      }));
  py::class_<SourceForm, std::shared_ptr<SourceForm>>(module, "SourceForm")
      .def(py::init(
          [](std::vector<Reaction> reactions,
             const std::vector<std::pair<std::optional<Formula>, decltype(MovingField::projected)>>& moving,
             Clockwork clockwork) {
            SourceForm form{{std::move(clockwork)}, std::move(reactions), {}};
            for (const auto& [values, projected] : moving)
              form.moving.push_back({values.value_or(Formula{}), projected});
            return form;
          }));
}

void bind_signals(py::module_& module) {
  py::class_<Channel>(module, "Channel").def(py::init<Index, bool>()).def_readonly("size", &Channel::size);
  py::class_<Gauge>(module, "Gauge")
      .def(py::init<Clockwork, Index, std::vector<Formula>>())
      .def("channels", &Gauge::channels)
      .def("read", [](const Gauge& gauge, const std::vector<double>& dials, std::span<double> out) {
        gauge.read(dials, out);
      });
  py::class_<Signal>(module, "Signal")
      .def(py::init([](const Gauge& gauge, const Doubles& times, double level_share) {
        const auto read = [gauge](double t, std::span<double> out) { gauge.read({&t, 1}, out); };
        return Signal{gauge.channels(), read, vector_of(times), level_share};
      }))
      .def(py::init([](std::vector<Channel> channels, const std::function<py::object(double)>& values,
                       const Doubles& times, double level_share) {
        const auto read = [values](double t, std::span<double> out) {
          const py::gil_scoped_acquire gil;
          const auto found = values(t).cast<Doubles>();
          require_size(span_of(found), std::ssize(out));
          std::ranges::copy(span_of(found), out.begin());
        };
        return Signal{std::move(channels), read, vector_of(times), level_share};
      }));
  module.def("times_to_look", [](double start, double end, double last_step, bool thorough) {
    const std::vector<double> times = times_to_look(start, end, last_step, thorough);
    return Doubles(std::ssize(times), times.data());
  });
}

std::tuple<double, double, double, Index> as_tuple(const StepLimits& limits) {
  return {limits.automatic, limits.bounded, limits.speed, limits.cell};
}

// Wells, diffusion and a capacity that changes.
void bind_further_terms(py::class_<Clock>& clocks) {
  clocks.def("let_capacity_change", &Clock::let_capacity_change)
      .def_property(
          "shallow_capacity", [](const Clock& clock) { return clock.storage ? clock.storage->shallow : 0; },
          [](Clock& clock, double capacity) {
            if (clock.storage) clock.storage->shallow = capacity;
          })
      .def("add_wells",
           [](Clock& clock, const Array<Slot>& cells, const Doubles& table, const Array<Slot>& changing) {
             clock.wells = std::make_unique<Wells>(clock.stepper(), span_of(cells), vector_of(table),
                                                   vector_of(changing));
           })
      .def_readonly("loses_load", &Clock::loses_load)
      .def("follow_wells",
           [](Clock& clock, const py::object& given) { clock.wells->follow(forcing_of<WellForm>(given)); })
      .def("add_diffusion",
           [](Clock& clock, const std::vector<int>& tracers, std::vector<int> kinds,
              const std::vector<std::pair<Doubles, Doubles>>& given, const Doubles& noise) {
             std::vector<Diffusivity> diffusivities;
             diffusivities.reserve(given.size());
             for (const auto& [tensors, lengths] : given)
               diffusivities.push_back({vector_of(tensors), vector_of(lengths), {}});
             clock.diffusion =
                 std::make_unique<Diffusion>(clock.stepper(), clock.flow, tracers, std::move(kinds),
                                             std::move(diffusivities), span_of(noise));
           })
      .def("follow_diffusivity",
           [](Clock& clock, int kind, const py::object& given) {
             clock.diffusion->diffusivities.at(kind).forcing = forcing_of<DiffusivityForm>(given);
           })
      .def_property(
          "diffusion_pace",
          [](const Clock& clock) {
            const Diffuser::Pace pace = clock.diffusion ? clock.diffusion->diffuser.pace : Diffuser::Pace{};
            return std::tuple(pace.resolving, pace.after_jump, pace.has_looked);
          },
          [](Clock& clock, std::tuple<double, double, bool> pace) {
            if (clock.diffusion)
              clock.diffusion->diffuser.pace = {std::get<0>(pace), std::get<1>(pace), std::get<2>(pace)};
          })
      .def("fit_to_diffusion", &Clock::fit_to_diffusion, WithoutGil());
}

void bind_clock(py::module_& module) {
  py::class_<Clock> clocks(module, "Clock");
  bind_further_terms(clocks);
  clocks.def(py::init<Stepper&>(), py::keep_alive<1, 2>())
      .def_readwrite("cover", &Clock::cover)
      .def_readwrite("longest_step", &Clock::longest_step)
      .def_readwrite("courant", &Clock::courant)
      .def_readwrite("gamma_per_speed", &Clock::gamma_per_speed)
      .def_readwrite("sharpening", &Clock::sharpening)
      .def_readwrite("last_step", &Clock::last_step)
      .def_readonly("passed_event", &Clock::passed_event)
      .def_property_readonly("worst_divergence",
                             [](const Clock& clock) { return clock.flow.worst_divergence; })
      .def("set_other_terms",
           [](Clock& clock, std::vector<std::shared_ptr<FlowForm>> forms) {
             clock.flow.other_terms = std::move(forms);
           })
      .def("add_inflow",
           [](Clock& clock, int tracer, const Array<Slot>& ghosts, const Doubles& fit) {
             clock.inflows.emplace_back(clock.stepper(), tracer, vector_of(ghosts), vector_of(fit));
           })
      .def("add_source",
           [](Clock& clock, std::shared_ptr<CellPoints> points, std::vector<int> fed) {
             clock.source = std::make_unique<Source>(clock.stepper(), std::move(points), std::move(fed));
           })
      .def("follow_flow",
           [](Clock& clock, const py::object& given) { clock.flow.follow(forcing_of<FlowForm>(given)); })
      .def("follow_inflow",
           [](Clock& clock, int number, const py::object& given) {
             clock.inflows.at(number).follow(forcing_of<InflowForm>(given));
           })
      .def("follow_source",
           [](Clock& clock, const py::object& given) {
             if (clock.source) clock.source->follow(forcing_of<SourceForm>(given));
           })
      .def("allow_local_steps", &Clock::allow_local_steps)
      .def("local_gain", &Clock::local_gain, WithoutGil())
      .def("group_cells", [](Clock& clock) { return array_of(clock.group_cells()); })
      .def("set_table", &Clock::set_table)
      .def("range_can_grow", &Clock::range_can_grow)
      .def("longest_piling_step", &Clock::longest_piling_step, WithoutGil())
      .def(
          "limits",
          [](Clock& clock, double t, std::span<double> steps) {
            return as_tuple(clock.own_limits(t, steps));
          },
          WithoutGil())
      .def("find_rates", &Clock::find_rates, WithoutGil())
      .def("forget_reactions", &Clock::forget_reactions)
      .def("watch", &Clock::watch, WithoutGil())
      .def("usual_step", &Clock::usual_step, WithoutGil())
      .def("prepare", &Clock::prepare, WithoutGil())
      .def("advance", &Clock::advance, WithoutGil())
      .def("settle", &Clock::settle, WithoutGil())
      .def("relax", &Clock::relax, WithoutGil());
}

}  // namespace

void bind_forcing(py::module_& module) {
  module.attr("REAL_DIVERGENCE") = real_divergence;
  module.def("first_indefinite", first_indefinite);
  bind_forms(module);
  bind_signals(module);
  bind_clock(module);
  py::class_<TableRange>(module, "TableRange")
      .def(py::init([](double lowest, double highest, std::vector<double> growth_rates) {
        return TableRange{{lowest, highest}, std::move(growth_rates)};
      }));
  py::register_exception<Fault>(module, "Fault");
  py::register_exception_translator(
      [](std::exception_ptr thrown) {  // NOLINT(performance-unnecessary-value-param)
        try {
          if (thrown) std::rethrow_exception(thrown);
        } catch (const Fault& fault) {
          const py::tuple arguments = py::make_tuple(fault.what(), fault.t, fault.dt, fault.cell);
          PyErr_SetObject(py::module_::import("dglimit._core").attr("Fault").ptr(), arguments.ptr());
        }
      });
}

}  // namespace dglimit::bindings
