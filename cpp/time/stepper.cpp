#include "time/stepper.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <limits>
#include <utility>

#include "base/threads.hpp"
#include "method/well.hpp"

namespace dglimit {
namespace {

constexpr Index steps_between_checks = 64;

// A remainder this close to a whole step, beyond the round-off in t, is one. No sliver of a step is left.
constexpr double landing_tolerance = 1e-9;

// Calls visit(value in the field, value in the arrays).
template <class Value, class Visit>
void pair_up(const Layout& layout, View field, std::span<Value> averages, std::span<Value> slopes,
             const Visit& visit) {
  const int n_slopes = field.components - 1;
  require_size(averages, std::ssize(layout.slots));
  require_size(slopes, std::ssize(layout.slots) * n_slopes);
  for (Index cell = 0; cell < std::ssize(averages); ++cell) {
    const Slot slot = layout.slots[cell];
    visit(field(slot, 0), averages[cell]);
    for (int k = 0; k < n_slopes; ++k) visit(field(slot, 1 + k), slopes[(cell * n_slopes) + k]);
  }
}

void store(double& in_field, double value) { in_field = value; }

}  // namespace

Stepper::Stepper(std::shared_ptr<const Layout> layout, int degree, int n_tracers, int threads)
    : layout_(std::move(layout)),
      width_(state_width(layout_->dim, degree)),
      threads_(threads),
      measures_(measures_of(*layout_)),
      halo_(layout_->copies),
      tracers_(n_tracers) {
  for (Tracer& tracer : tracers_) {
    ensure(tracer.state, width_);
    tracer.budget.outflows.resize(layout_->ghosts.size());
    tracer.boundary.given.resize(layout_->ghosts.size());
    tracer.boundary.states.resize(layout_->ghosts.size() * state_width(layout_->dim));
  }
  list_runs();
}

void Stepper::list_runs() {
  runs_.clear();
  std::vector<bool> is_owned(layout_->swept_slots);
  for (const Slot slot : layout_->slots)
    is_owned[slot] = law.consistent ? !is_land(slot) : capacity_at(slot) > 0;
  for (Index slot = 0; slot < layout_->swept_slots; ++slot) {
    if (!is_owned[slot]) continue;
    if (runs_.empty() || runs_.back()[1] < slot || slot - runs_.back()[0] == chunk_size)
      runs_.push_back({slot, slot});
    ++runs_.back()[1];
  }
}

void Stepper::connect(std::shared_ptr<Network> network, std::vector<Slot> sent, std::vector<Slot> received) {
  halo_.connect(std::move(network), std::move(sent), std::move(received));
}

View Stepper::ensure(Field& field, int components) const {
  if (!field.view) field = layout_->allocate(components);
  return field.view;
}

Field Stepper::cell_field(const std::function<double(Index)>& value) const {
  Field field = layout_->allocate(1);
  for (Index cell = 0; cell < std::ssize(layout_->slots); ++cell) {
    field.view(layout_->slots[cell], 0) = value(cell);
  }
  return field;
}

const Sides& Stepper::sides() const {
  if (!sides_) sides_ = std::make_unique<Sides>(*layout_);
  return *sides_;
}

View Stepper::volumes() const {
  if (!volumes_.view) volumes_ = cell_field(measures_.volume);
  return volumes_.view;
}

void Stepper::set_volumes(std::span<const double> given) {
  require_size(given, std::ssize(layout_->slots));
  land_.assign(layout_->n_slots, false);
  for (std::size_t cell = 0; cell < given.size(); ++cell) land_[layout_->slots[cell]] = given[cell] == 0;
  volumes_ = cell_field([&](Index cell) { return given[cell] > 0 ? given[cell] : 1; });
  measures_.volume = [this](Index cell) { return volumes_.view(layout_->slots[cell], 0); };
}

void Stepper::set_state(int tracer, std::span<const double> averages, std::span<const double> moments) {
  pair_up(*layout_, state(tracer), averages, moments, store);
  forget_rest(tracer);
}

void Stepper::set_negligible(int tracer, double size) {
  tracers_.at(tracer).negligible = size;
  forget_rest(tracer);
}

void Stepper::get_state(int tracer, std::span<double> averages, std::span<double> moments) const {
  pair_up(*layout_, moments.empty() ? state(tracer).component(0) : state(tracer), averages, moments,
          [](double in_field, double& value) { value = in_field; });
}

void Stepper::set_source(int tracer, std::span<const double> averages, std::span<const double> slopes) {
  pair_up(*layout_, source_field(tracer), averages, slopes, store);
  double supply = 0;
  for (Index cell = 0; cell < std::ssize(averages); ++cell) {
    if (capacity_at(layout_->slots[cell]) > 0) supply += measures_.volume(cell) * averages[cell];
  }
  mark_fed(tracer);
  use_source(tracer, supply);
}

// Which cells are dry changes from step to step.
double Stepper::supply_rate(int tracer) const {
  const Tracer& fed = tracers_[tracer];
  if (!fed.supply || !law.consistent) return fed.strength * fed.supply.value_or(0);
  const View volume = volumes();
  double total = 0;
  for (const Slot slot : layout_->slots)
    total += capacity_at(slot) > 0 ? volume(slot, 0) * source_at(tracer, slot) : 0;
  return total;
}

void Stepper::set_boundary(int tracer, BoundaryData data) {
  require_size(data.given, std::ssize(layout_->ghosts));
  require_size(data.states, std::ssize(layout_->ghosts) * state_width(layout_->dim));
  tracers_.at(tracer).boundary = std::move(data);
}

void Stepper::set_capacity(std::span<const double> averages, std::span<const double> slopes) {
  const View tilt = ensure(tilt_, state_width(layout_->dim));
  pair_up(*layout_, tilt, averages, slopes, store);
  for (const Slot slot : layout_->slots) {
    for (int k = 1; k < tilt.components && tilt(slot, 0) > 0; ++k) tilt(slot, k) /= tilt(slot, 0);
  }
  capacity_ = cell_field([&](Index cell) { return averages[cell]; });
  list_runs();
  double least = unbounded;
  for (const double kappa : averages) least = kappa > 0 ? std::min(least, kappa) : least;
  least_capacity_ = halo_.least<1>({least})[0];
  if (std::ranges::all_of(slopes, [](double slope) { return slope == 0; })) tilt_ = {};
}

void Stepper::get_capacity(std::span<double> averages) const {
  require_size(averages, std::ssize(layout_->slots));
  std::ranges::transform(layout_->slots, averages.begin(), [&](Slot slot) { return capacity_at(slot); });
}

double Stepper::median_capacity() const {
  constexpr int halvings = 12;
  std::vector<double> wet;
  TracerRange range;
  for (const Slot slot : layout_->slots) {
    if (capacity_at(slot) > 0) range.add(wet.emplace_back(capacity_at(slot)));
  }
  range = over_all_processes(range);
  const double half = halo_.sum(static_cast<double>(wet.size())) / 2;
  for (int i = 0; i < halvings && half > 0; ++i) {
    const double middle = range.lowest * std::sqrt(range.highest / range.lowest);
    const auto below = std::ranges::count_if(wet, [middle](double kappa) { return kappa < middle; });
    (halo_.sum(static_cast<double>(below)) < half ? range.lowest : range.highest) = middle;
  }
  return half > 0 ? range.lowest : 0;
}

void Stepper::set_wells(std::span<const Slot> cells) {
  n_wells_ = std::ssize(cells);
  may_rest = false;
  const std::vector<double> zeros(tracers_.size());
  for (Index number = 0; number < n_wells_; ++number) {
    const Index cell = cells[number];
    if (cell < 0) continue;
    auto found = std::ranges::find(well_cells, cell, &WellCell::cell);
    if (found == well_cells.end())
      found = well_cells.insert(found, {cell, layout_->slots.at(cell), measures_.volume(cell), {}});
    found->wells.push_back({number, 0, zeros, zeros});
  }
  for (Tracer& tracer : tracers_) tracer.budget.outflows.resize(layout_->ghosts.size() + cells.size());
}

double Stepper::gain_from_wells(const WellCell& cell, int tracer, double u, double weight,
                                std::span<double> outflows) const {
  if (cell.is_closed || capacity_at(cell.slot) == 0) return 0;
  double total = 0;
  for (const Well& well : cell.wells) {
    const double gain = DGLIMIT_ISA::well_flux(law, well.flow, well.values[tracer], u) + well.loads[tracer];
    outflows[outflow_of(well)] -= weight * gain;
    total += gain;
  }
  return law.advective ? total - (cell.pumping().net() * u) : total;
}

// A grid stores its averages before all the moments, and a mesh each cell's before its own.
void Stepper::cancel_moments(std::span<const View> states, const Selection* selection) const {
  std::vector<double*> rows;
  rows.reserve(states.size());
  for (const View& state : states) rows.push_back(state.data);
  const Index record = states[0].slot_stride, component = states[0].component_stride;
  if (record == 1) return flat_->cancel({rows, component, width_ * component}, 0, threads_);
  const std::vector<Selection::Span> all{{0, layout_->swept_slots}};
  for (const auto [begin, end] : selection != nullptr ? selection->slots : all)
    flat_->cancel({rows, record * begin, record * end}, record, threads_);
}

TracerRange Stepper::range(int tracer) const {
  const View field = state(tracer);
  std::vector<TracerRange> by_run(runs_.size());
  parallel_for(std::ssize(runs_), threads_, [&](Index run) {
    std::array<TracerRange, 4> ranges;  // chains that the processor can overlap
    auto [slot, end] = runs_[run];
    for (; slot + 4 <= end; slot += 4) {
      for (int i = 0; i < 4; ++i) ranges[i].add(field(slot + i, 0));
    }
    for (; slot < end; ++slot) ranges[0].add(field(slot, 0));
    for (const TracerRange& part : ranges) by_run[run].add(part);
  });
  TracerRange own;
  for (const TracerRange& part : by_run) own.add(part);
  return over_all_processes(own);
}

TracerRange Stepper::over_all_processes(TracerRange own) const {
  const auto least = halo_.least<2>({own.lowest, -own.highest});
  return {least[0], -least[1]};
}

TracerRange Stepper::own_range_after_sources(double dt) const {
  TracerRange found;
  for (int tracer = 0; tracer < n_tracers(); ++tracer) {
    const View field = state(tracer);
    for (Index cell = 0; tracers_[tracer].supply && cell < std::ssize(layout_->slots); ++cell) {
      const Slot slot = layout_->slots[cell];
      const double kappa = capacity_at(slot);
      if (kappa > 0) found.add(field(slot, 0) + (dt * source_at(tracer, slot) / kappa));
    }
    for (const WellCell& cell : well_cells) {
      const double mass = cell.volume * capacity_at(cell.slot);
      for (const Well& well : cell.wells) {
        if (well.flow > 0) found.add(well.values[tracer]);
        if (mass > 0) found.add(field(cell.slot, 0) + (dt * well.loads[tracer] / mass));
      }
    }
  }
  return found;
}

Stepper::Saved Stepper::save() const {
  Saved saved{{}, {}, std::vector<double>(law.consistent ? layout_->slots.size() : 0), t, steps};
  if (law.consistent) get_capacity(saved.capacity);
  for (const Tracer& tracer : tracers_) {
    const Buffer& values = tracer.state.buffer;
    saved.states.emplace_back(values.data(), values.data() + values.size());
    saved.budgets.push_back(tracer.budget);
  }
  return saved;
}

void Stepper::restore(const Saved& saved) {
  for (std::size_t i = 0; i < tracers_.size(); ++i) {
    std::ranges::copy(saved.states[i], tracers_[i].state.buffer.data());
    tracers_[i].budget = saved.budgets[i];
    if (steps != saved.steps) forget_rest(static_cast<int>(i));
  }
  for (std::size_t cell = 0; cell < saved.capacity.size(); ++cell)
    change_capacity(layout_->slots[cell], saved.capacity[cell]);
  t = saved.t;
  steps = saved.steps;
}

bool Stepper::advance(double t_end, double dt, Index max_steps) {
  for (Index taken = 1; taken <= max_steps && t < t_end; ++taken) {
    const double round_off = std::numeric_limits<double>::epsilon() * t * static_cast<double>(steps);
    const bool lands = t_end - t <= (dt * (1 + landing_tolerance)) + std::min(round_off, 0.01 * dt);
    step(std::min(dt, t_end - t));
    ++steps;
    t = lands ? t_end : t + dt;
    if (steps % steps_between_checks == 0 && halo_.sum(first_bad_cell() < 0 ? 0 : 1) > 0) return false;
  }
  return true;
}

Index Stepper::first_bad_cell() const {
  for (const Tracer& tracer : tracers_) {
    const View state = tracer.state.view;
    // In the order of the slots, which is far quicker than the caller's.
    std::atomic<bool> all_finite = true;
    parallel_chunks(layout_->swept_slots, threads_, [&](Index begin, Index end) {
      Index finite = 0;
      for (Index slot = begin; slot < end; ++slot) finite += std::isfinite(state(slot, 0)) ? 1 : 0;
      if (finite < end - begin) all_finite = false;
    });
    if (all_finite) continue;
    for (Index cell = 0; cell < std::ssize(layout_->slots); ++cell) {
      if (!std::isfinite(state(layout_->slots[cell], 0))) return cell;
    }
  }
  return -1;
}

}  // namespace dglimit
