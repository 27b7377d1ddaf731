// Wells in "dc-split". Half of a step's exchange comes before the sweeps and half after, just as their masses
// run from half a step's outflow above the true ones to as far below. So wells that balance the flow mix
// their water with the cell's, and keep the bounds.
#include "split/fluxes.hpp"
#include "time/split_stepper.hpp"

namespace dglimit {

// The first half withdraws the value that it leaves behind, and the second the value that it finds, which
// makes the two second order. `mass` is the cell's after the first.
double SplitStepper::value_after_mixing(const WellCell& cell, int number, double dt, double mass) const {
  double content = capacity_at(cell.slot) * cell.volume * state(number)(cell.slot, 0);
  for (const Well& well : cell.wells)
    content += dt * ((std::max(well.flow, 0.0) * well.values[number]) + well.loads[number]);
  return content / (mass + (dt * cell.pumping().withdrawn));
}

// For the advective and consistent forms.
void SplitStepper::mix_with_wells(double dt, bool at_start) {
  for (const WellCell& cell : well_cells) {
    const Pumping pumping = cell.pumping();
    const double added = at_start || law.consistent ? dt * pumping.net() / cell.volume : 0;
    const double capacity = capacity_at(cell.slot) + added;
    for (int number = 0; capacity > 0 && number < n_tracers(); ++number) {
      double& average = state(number)(cell.slot, 0);
      const double mass = capacity * cell.volume;
      const double value = at_start && pumping.flows() ? value_after_mixing(cell, number, dt, mass) : average;
      const double gain = gain_from_wells(cell, number, value, dt, budget(number).outflows);
      average += dt * (gain + (pumping.net() * (value - average))) / mass;
      if (pumping.flows()) level(state(number), cell.slot);
    }
    if (law.consistent) change_capacity(cell.slot, capacity);
  }
}

// The sweeps of a nonlinear flux have no masses to lend, so they take in the well that balances their
// outflow.
void SplitStepper::pump_before(int number, double dt) {
  Work& work = work_[number];
  work.pumped.assign(well_cells.size(), 0);
  for (std::size_t i = 0; i < well_cells.size(); ++i) {
    const WellCell& cell = well_cells[i];
    const double mass = capacity_at(cell.slot) * cell.volume;
    if (mass == 0) continue;
    double& average = state(number)(cell.slot, 0);
    const double outflow = diverges ? net_outflow(*masses_.grid, *law.terms[0].velocity, cell.slot) : 0;
    const double value =
        law.nonlinear ? average : value_after_mixing(cell, number, dt / 2, mass + (dt / 2 * outflow));
    double gain = gain_from_wells(cell, number, value, law.nonlinear ? dt : dt / 2, budget(number).outflows);
    if (law.nonlinear) {
      const double share = cell.pumping().net() / outflow;
      if (share > 0 && share < 2) {
        double loads = 0;
        for (const Well& well : cell.wells) loads += well.loads[number];
        work.carried.emplace_back(cell.slot, ensure(work.well_fluxes, 1)(cell.slot, 0));
        work.well_fluxes.view(cell.slot, 0) += (gain - loads) / outflow;
        gain = loads;
      }
      work.pumped[i] = 0.5 * dt * gain / mass;
    }
    average += 0.5 * dt * gain / mass;
    if (cell.pumping().flows()) level(state(number), cell.slot);
  }
}

// While the tracer is still spread over the sweeps' masses.
void SplitStepper::pump_after(int number, double dt) {
  Work& work = work_[number];
  for (const auto& [slot, of_source] : work.carried) work.well_fluxes.view(slot, 0) = of_source;
  work.carried.clear();
  for (std::size_t i = 0; !law.nonlinear && i < well_cells.size(); ++i) {
    const WellCell& cell = well_cells[i];
    const double mass = capacity_at(cell.slot) * cell.volume;
    const double gain =
        gain_from_wells(cell, number, state(number)(cell.slot, 0), dt / 2, budget(number).outflows);
    work.pumped[i] = mass > 0 ? 0.5 * dt * gain / mass : 0;
  }
}

}  // namespace dglimit
