// What a stage does beside its kernel: a capacity that changes, wells, and the sum of fractions.
#include "base/threads.hpp"
#include "method/capacity.hpp"
#include "method/fractions.hpp"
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
  for (const WellCell& cell : well_cells)
    DGLIMIT_ISA::advance_capacity(step, cell.slot,
                                  step.expansion[cell.slot] - (cell.pumping().net() / cell.volume));
  if (stage.keep != 0) stage.own_keep = own_keep_.view;
}

double RungeKutta::weight_in_stage(const Stage& stage, Slot slot) const {
  const double keep = stage.own_keep ? stage.own_keep(slot, 0) : stage.keep;
  return (1 - keep) * stage.dt * (stage.dt_factor ? stage.dt_factor(slot, 0) : 1) / volumes()(slot, 0);
}

// Without slopes, a cell's outflow carries its average and cannot take it out of bounds. So what the well
// brings in place of that outflow needs no shorter step.
void RungeKutta::stir_wells() {
  for (const WellCell& cell : well_cells) {
    for (int tracer = 0; cell.pumping().flows() && tracer < n_tracers(); ++tracer)
      level(state(tracer), cell.slot);
  }
}

void RungeKutta::add_wells(const Stage& stage, int tracer, const TracerFields& fields,
                           std::span<double> outflows) const {
  for (const WellCell& cell : well_cells) {
    fields.out(cell.slot, 0) += weight_in_stage(stage, cell.slot) *
                                gain_from_wells(cell, tracer, fields.in(cell.slot, 0), 1, outflows);
  }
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
  const Sides& all = sides();
  volumes();  // made before the threads ask for them
  std::vector<View> states;
  std::vector<const double*> recorded;
  for (const int tracer : fractions) {
    states.push_back(fields[tracer].out);
    recorded.push_back(fields[tracer].antidiffusion);
  }
  parallel_chunks(std::ssize(layout_->slots), threads_, [&](Index begin, Index end) {
    std::vector<double> fluxes(fractions.size());
    for (Index cell = begin; cell < end; ++cell) {
      const Slot slot = layout_->slots[cell];
      const double weight = weight_in_stage(stage, slot);
      for (Index side = all.first(cell); const Slot across : all.across(cell)) {
        const auto [place, gain] = recorded_[side++];
        for (std::size_t k = 0; k < fluxes.size(); ++k) fluxes[k] = recorded[k][place];
        if (!make_cancel(fluxes)) continue;
        const Index ghost = all.ghost_in(across);
        for (std::size_t k = 0; k < fluxes.size(); ++k) {
          const double change = gain * (fluxes[k] - recorded[k][place]);
          states[k](slot, 0) += weight * change;
          if (ghost >= 0) fields[fractions[k]].outflows[ghost] -= change;
        }
      }
    }
  });
  cancel_moments(states);
}

}  // namespace dglimit
