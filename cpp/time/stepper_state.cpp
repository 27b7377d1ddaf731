// Setting up a Stepper, and moving values in and out of it.
#include <algorithm>
#include <atomic>
#include <cmath>
#include <utility>

#include "base/threads.hpp"
#include "time/stepper.hpp"

namespace dglimit {
namespace {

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

Stepper::Stepper(std::shared_ptr<const Layout> layout, Scheme scheme, const std::string& integrator,
                 int n_tracers, int threads)
    : layout_(std::move(layout)),
      scheme_(std::move(scheme)),
      integrator_(&integrator_named(integrator)),
      threads_(threads),
      measures_(measures_of(*layout_)),
      passes_(passes_of(*layout_, threads)),
      plan_(scheme_, passes_->abilities(), layout_->dim, false),
      halo_(layout_->copies),
      tracers_(n_tracers) {
  for (Tracer& tracer : tracers_) {
    ensure(tracer.states[0], width());
    tracer.boundary.given.resize(layout_->ghosts.size());
    tracer.boundary.states.resize(layout_->ghosts.size() * width());
  }
  std::vector<bool> is_owned(layout_->swept_slots);
  for (const Slot slot : layout_->slots) is_owned[slot] = true;
  for (Index slot = 0; slot < layout_->swept_slots; ++slot) {
    if (!is_owned[slot]) continue;
    if (runs_.empty() || runs_.back()[1] < slot || slot - runs_.back()[0] == chunk_size)
      runs_.push_back({slot, slot});
    ++runs_.back()[1];
  }
}

void Stepper::connect(std::shared_ptr<Network> network, std::vector<Slot> sent, std::vector<Slot> received) {
  halo_.connect(std::move(network), std::move(sent), std::move(received));
  plan_ = Plan(scheme_, passes_->abilities(), layout_->dim, true);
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

void Stepper::set_state(int tracer, std::span<const double> averages, std::span<const double> slopes) {
  pair_up(*layout_, tracers_.at(tracer).states[current_].view, averages, slopes, store);
  tracers_[tracer].activity.reset();
}

void Stepper::set_negligible(int tracer, double size) {
  tracers_.at(tracer).negligible = size;
  tracers_[tracer].activity.reset();
}

void Stepper::get_state(int tracer, std::span<double> averages, std::span<double> slopes) const {
  pair_up(*layout_, tracers_.at(tracer).states[current_].view, averages, slopes,
          [](double in_field, double& value) { value = in_field; });
}

void Stepper::set_source(int tracer, std::span<const double> averages, std::span<const double> slopes) {
  pair_up(*layout_, source_field(tracer), averages, slopes, store);
  double supply = 0;
  for (Index cell = 0; cell < std::ssize(averages); ++cell) supply += measures_.volume(cell) * averages[cell];
  mark_fed(tracer);
  use_source(tracer, supply);
}

void Stepper::set_boundary(int tracer, BoundaryData data) {
  require_size(data.given, std::ssize(layout_->ghosts));
  require_size(data.states, std::ssize(layout_->ghosts) * width());
  tracers_.at(tracer).boundary = std::move(data);
}

void Stepper::set_local_steps(std::span<const double> local_steps) {
  require_size(local_steps, std::ssize(layout_->slots));
  dt_factor_ =
      cell_field([&](Index cell) { return local_steps[cell] / (capacity_.empty() ? 1 : capacity_[cell]); });
}

void Stepper::set_capacity(std::span<const double> averages, std::span<const double> slopes) {
  const View tilt = ensure(tilt_, width());
  pair_up(*layout_, tilt, averages, slopes, store);
  for (const Slot slot : layout_->slots) {
    for (int k = 1; k < width(); ++k) tilt(slot, k) /= tilt(slot, 0);
  }
  capacity_.assign(averages.begin(), averages.end());
  least_capacity_ = halo_.least<1>({averages.empty() ? unbounded : std::ranges::min(averages)})[0];
  dt_factor_ = cell_field([&](Index cell) { return 1 / capacity_[cell]; });
  if (std::ranges::all_of(slopes, [](double slope) { return slope == 0; })) tilt_ = {};
}

void Stepper::set_sharpening(std::span<const double> gain) {
  require_size(gain, std::ssize(layout_->slots));
  const View field = ensure(sharpening_, 2);
  for (Index cell = 0; cell < std::ssize(gain); ++cell) {
    field(layout_->slots[cell], 0) = gain[cell];
    // The first ring of simplices around a cell reaches further than half of two rings.
    field(layout_->slots[cell], 1) = measures_.is_box(cell) ? 0.55 : 0.68;
  }
}

void Stepper::prepare_stencils() {
  if (std::exchange(stencils_ready_, true)) return;
  const auto prepare = [&](Bounded use, const Stencil& stencil) {
    Field& labels = labels_[static_cast<int>(use)];
    if (stencil.kind == Stencil::Kind::layer) {
      require_size(stencil.labels, std::ssize(layout_->slots));
      labels = cell_field([&](Index cell) { return stencil.labels[cell]; });
      share({labels.view}, GhostRule::copy_inner);
      halo_.wait();
    }
    passes_->set_stencil(use, stencil, labels.view);
  };
  prepare(Bounded::average, scheme_.bounds);
  for (int k = 0; k < layout_->dim; ++k) prepare(static_cast<Bounded>(k), scheme_.slope_bounds[k]);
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
  const auto least = halo_.least<2>({own.lowest, -own.highest});
  return {least[0], -least[1]};
}

TracerRange Stepper::own_range_after_sources(double dt) const {
  TracerRange found;
  for (int tracer = 0; tracer < n_tracers(); ++tracer) {
    const View field = state(tracer);
    for (Index cell = 0; tracers_[tracer].supply && cell < std::ssize(layout_->slots); ++cell) {
      const Slot slot = layout_->slots[cell];
      found.add(field(slot, 0) + (dt * source_at(tracer, slot) / (capacity_.empty() ? 1 : capacity_[cell])));
    }
  }
  return found;
}

Stepper::Saved Stepper::save() const {
  Saved saved{{}, {}, t, steps};
  for (const Tracer& tracer : tracers_) {
    const Buffer& values = tracer.states[0].buffer;
    saved.states.emplace_back(values.data(), values.data() + values.size());
    saved.budgets.push_back(tracer.budget);
  }
  return saved;
}

void Stepper::restore(const Saved& saved) {
  for (std::size_t i = 0; i < tracers_.size(); ++i) {
    std::ranges::copy(saved.states[i], tracers_[i].states[0].buffer.data());
    tracers_[i].budget = saved.budgets[i];
    if (steps != saved.steps) tracers_[i].activity.reset();
  }
  t = saved.t;
  steps = saved.steps;
}

Index Stepper::first_bad_cell() const {
  for (const Tracer& tracer : tracers_) {
    const View state = tracer.states[0].view;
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

double Stepper::change_of_averages(View before, View after) const {
  const Index n_cells = std::ssize(layout_->slots);
  std::vector<double> by_chunk(chunk_count(n_cells));
  parallel_chunks(n_cells, threads_, [&](Index begin, Index end) {
    double sum = 0;
    for (Index cell = begin; cell < end; ++cell) {
      const Slot slot = layout_->slots[cell];
      sum += volumes_.view(slot, 0) * std::abs(after(slot, 0) - before(slot, 0));
    }
    by_chunk[begin / chunk_size] = sum;
  });
  double total = 0;
  for (const double sum : by_chunk) total += sum;
  return halo_.sum(total);
}

}  // namespace dglimit
