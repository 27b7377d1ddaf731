#include "forcing/wells.hpp"

#include <cmath>

namespace dglimit {

Wells::Wells(Stepper& stepper, std::span<const Slot> cells, std::vector<double> table,
             std::vector<Slot> changing)
    : stepper_(stepper), table_(std::move(table)), changing_(std::move(changing)) {
  require_size(table_, std::ssize(cells) * (1 + (2 * Index{stepper.n_tracers()})));
  stepper.set_wells(cells);
}

void Wells::follow(Forcing<WellForm> forcing) {
  forcing_ = std::move(forcing);
  recent_.forget();
}

const std::vector<double>& Wells::at(double t) {
  return recent_.at(changing_.empty() ? 0 : t, [&](std::vector<double>& table) {
    table = table_;
    if (changing_.empty()) return;
    const std::vector<double> numbers = forcing_.at(t).second;
    require_size(numbers, std::ssize(changing_));
    require_finite(stepper_.halo(), all_finite(numbers), t);
    for (std::size_t i = 0; i < numbers.size(); ++i) table.at(changing_[i]) = numbers[i];
  });
}

void Wells::load(double t) {
  const std::vector<double>& table = at(t);
  const Index n = stepper_.n_tracers();
  for (WellCell& cell : stepper_.well_cells) {
    for (Well& well : cell.wells) {
      const double* row = &table[well.number * (1 + (2 * n))];
      well.flow = row[0];
      std::copy_n(row + 1, n, well.values.begin());
      std::copy_n(row + 1 + n, n, well.loads.begin());
    }
  }
}

std::vector<double> Wells::flows(double t) {
  std::vector<double> found;
  const std::vector<double>& table = at(t);
  for (Index first = 0; first < std::ssize(table); first += 1 + (2 * Index{stepper_.n_tracers()}))
    found.push_back(table[first]);
  return found;
}

bool Wells::loads_dry_cell() const {
  const auto has_load = [](const Well& well) {
    return std::ranges::count(well.loads, 0.0) < std::ssize(well.loads);
  };
  return std::ranges::any_of(stepper_.well_cells, [&](const WellCell& cell) {
    return stepper_.capacity_at(cell.slot) == 0 && std::ranges::any_of(cell.wells, has_load);
  });
}

StepLimits Wells::limits(double shallow, std::span<double> local) const {
  // Of a cell's water in one step, by what its faces do not carry on. The flow's own limits resolve the rest.
  constexpr double most_mixed = 0.1;
  StepLimits limits;
  std::vector<Crossing> crossings;
  for (const WellCell& cell : stepper_.well_cells) {
    const double capacity = stepper_.capacity_at(cell.slot);
    if (capacity < shallow) continue;
    StepLimits own = stepper_.cell_limits(cell.cell, capacity, cell.pumping());
    crossings.resize(stepper_.sides().across(cell.cell).size());
    stepper_.velocity_format().find_crossings(*stepper_.law.terms[0].velocity, cell.cell, crossings);
    double staying = cell.pumping().injected;
    for (const Crossing& side : crossings) staying -= std::max(side.outflow, 0.0);
    if (staying > 0) own.automatic = std::min(own.automatic, most_mixed * capacity * cell.volume / staying);
    if (!local.empty()) local[cell.cell] = std::min(local[cell.cell], own.automatic);
    limits = tighter(limits, own);
  }
  return limits;
}

double Wells::imbalance(std::vector<double> divergences) const {
  for (const WellCell& cell : stepper_.well_cells)
    divergences[cell.cell] -= cell.pumping().net() / cell.volume;
  double largest = 0;
  for (const double divergence : divergences) largest = std::max(largest, std::abs(divergence));
  return -stepper_.halo().least<1>({-largest})[0];
}

}  // namespace dglimit
