// What a stage does beside its kernel: a capacity that changes, wells, and the sum of fractions.
#include "base/threads.hpp"
#include "method/capacity.hpp"
#include "time/runge_kutta.hpp"

namespace dglimit {

void RungeKutta::advance_capacity(Stage& stage, int number) {
  const CapacityStage step{.dt = stage.dt,
                           .keep = stage.keep,
                           .start = capacity_.view.data,
                           .in = (number == 0 ? capacity_ : stage_capacities_.at((number - 1) % 2)).view.data,
                           .expansion = law.terms[0].velocity->expansion.data(),
                           .out = ensure(stage_capacities_.at(number % 2), 1).data,
                           .dt_factor = dt_factor_.view.data,
                           .own_keep = ensure(own_keep_, 1).data};
  passes_->advance_capacity(step);
  wells().each([&](Index well) {
    const WellCell& cell = well_cells[well];
    DGLIMIT_ISA::advance_capacity(step, cell.slot,
                                  step.expansion[cell.slot] - (cell.pumping().net() / cell.volume));
  });
  if (stage.keep != 0) stage.own_keep = own_keep_.view;
}

// Without slopes, a cell's outflow carries its average and cannot take it out of bounds. So what the well
// brings in place of that outflow needs no shorter step.
void RungeKutta::stir_wells() {
  wells().each([&](Index number) {
    const WellCell& cell = well_cells[number];
    for (int tracer = 0; cell.pumping().flows() && tracer < n_tracers(); ++tracer)
      level(state(tracer), cell.slot);
  });
}

void RungeKutta::add_wells(const Stage& stage, int tracer, const TracerFields& fields,
                           std::span<double> outflows) const {
  wells().each([&](Index number) {
    const WellCell& cell = well_cells[number];
    for (const Well& well : cell.wells) outflows[outflow_of(well)] = 0;
    fields.out(cell.slot, 0) += stage.weight_at(cell.slot) / cell.volume *
                                gain_from_wells(cell, tracer, fields.in(cell.slot, 0), 1, outflows);
  });
}

StepLimits RungeKutta::cell_limits(Index cell, double capacity, Pumping pumping) const {
  CellRates rates{};
  format_->cell_rates(law, cell, {&rates, 1});
  std::vector<Crossing> crossings(sides().across(cell).size());
  format_->find_crossings(*law.terms[0].velocity, cell, crossings);
  double outflow = 0, gross = 0;
  for (const Crossing& side : crossings) {
    outflow += side.outflow;
    gross += side.gross;
  }
  const FluxTable& table = law.terms[0].table;
  const bool is_upwind =
      !law.nonlinear || (law.terms.size() == 1 && law.numerical_flux == NumericalFlux::godunov &&
                         table.starts_rising && table.extrema.empty());
  const double volume = measures_.volume(cell);
  const double per_volume = (law.nonlinear ? table.max_speed : 1) / volume;
  const double entering = is_upwind ? 0.5 * (gross - outflow) * per_volume : rates.bounds;
  rates.bounds = std::max({rates.bounds, entering + (pumping.injected * per_volume),
                           ((0.5 * (gross + outflow)) + pumping.withdrawn) * per_volume});
  StepLimits limits =
      stage_limits(law, *integrator_, rates, capacity, std::max(outflow - pumping.net(), 0.0) / volume);
  limits.cell = cell;
  return limits;
}

// Both cells at a face find the same correction for it.
void RungeKutta::keep_sum(const Stage& stage, std::span<const TracerFields> fields) {
  std::vector<View> states;
  std::vector<double*> changes;
  for (const int tracer : fractions) {
    states.push_back(fields[tracer].out);
    changes.push_back(fields[tracer].recorded);
  }
  const Selection* selection = passes_->selection;
  const std::vector<Selection::Span> all_places{{0, work_[fractions[0]].antidiffusion.size()}};
  for (const auto [begin, end] : selection != nullptr ? selection->places : all_places) {
    flat().find_cancelling_changes({changes, begin, end}, threads_);
    for (const int tracer : fractions) {
      const TracerFields& own = fields[tracer];
      for (Index place = begin; own.fluxes != nullptr && place < end; ++place)
        own.fluxes[place] -= own.recorded[place];
    }
  }
  const Chosen chosen = cells();
  const Sides& all = sides();
  parallel_chunks(chosen.size(), threads_, [&, volume = volumes()](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      const Index cell = chosen[i];
      const Slot slot = layout_->slots[cell];
      const double weight = stage.weight_at(slot) / volume(slot, 0);
      const auto own = std::span(recorded_).subspan(all.first(cell), all.across(cell).size());
      for (std::size_t k = 0; k < states.size(); ++k) {
        double gain = 0;
        for (const Recorded& side : own) gain += side.gain * changes[k][side.place];
        states[k](slot, 0) += weight * gain;
      }
    }
  });
  ghosts().each([&](Index ghost) {
    const auto [cell, number] = all.side_of_ghost(ghost);
    const Recorded& side = recorded_[all.first(cell) + number];
    for (const int tracer : fractions)
      fields[tracer].outflows[ghost] -= side.gain * fields[tracer].recorded[side.place];
  });
  cancel_moments(states, selection);
}

}  // namespace dglimit
