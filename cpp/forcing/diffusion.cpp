#include "forcing/diffusion.hpp"

#include <cmath>
#include <utility>

#include "base/threads.hpp"
#include "method/cubics.hpp"

namespace dglimit {
namespace {

// Of the flow through a cell. A boundary that runs along the flow lets this much out by round-off.
constexpr double slight_outflow = 1e-9;
// An operator's bound on its stiffness is measured more closely if it is this many times that of two-point
// fluxes; and for an operator that serves one step alone, only if that step is this stiff.
constexpr double loose_bound = 1.5, worth_measuring = 4000;

const double* row_at(const std::vector<double>& table, Index width, Index cell) {
  return &table[std::ssize(table) == width ? 0 : cell * width];
}

}  // namespace

Index first_indefinite(std::span<const double> tensors, int dim) {
  const Index width = triangle_size(dim);
  for (Index row = 0; row * width < std::ssize(tensors); ++row) {
    dense::Matrix<3> d{};
    double size = 0;
    for (int a = 0; a < dim; ++a) {
      for (int b = 0; b < dim; ++b) d[a][b] = tensors[(row * width) + triangle_index(a, b)];
      size += d[a][a];
    }
    if (std::ranges::min(dense::eigen(d).values.x) < -1e-12 * std::abs(size)) return row;
  }
  return -1;
}

Diffusion::Diffusion(Stepper& stepper, Flow& flow, std::span<const int> numbers, std::vector<int> kinds,
                     std::vector<Diffusivity> given, std::span<const double> noise)
    : diffuser(stepper, numbers),
      diffusivities(std::move(given)),
      stepper_(stepper),
      flow_(flow),
      kinds_(std::move(kinds)),
      tensors_(diffusivities.size()),
      noise_(stepper.layout().allocate(1)),
      capacity_(stepper.layout().allocate(1)),
      per_mass_(stepper.layout().allocate(1)) {
  const Layout& layout = stepper.layout();
  for (Field& field : tensors_) field = layout.allocate(triangle_size(layout.dim));
  require_size(noise, std::ssize(layout.slots));
  for (std::size_t cell = 0; cell < noise.size(); ++cell) noise_.view(layout.slots[cell], 0) = noise[cell];
  diffuser.per_mass = per_mass_.view;
  if (!stepper.law.consistent) return;
  diffuser.to_start = (to_start_ = layout.allocate(1)).view;
  diffuser.to_end = (to_end_ = layout.allocate(1)).view;
}

// For a nonlinear flux, by the wave speed of the boundary's value.
bool Diffusion::flow_leaves(int tracer, Index ghost, std::span<Crossing> crossings) const {
  const Ghost& at = stepper_.layout().ghosts[ghost];
  const Index cell = stepper_.sides().cell_in(at.inner);
  const double value = stepper_.boundary(tracer).states[ghost * state_width(stepper_.layout().dim)];
  double outflow = 0, through = 0;
  for (const Term& term : stepper_.law.terms) {
    const double speed =
        stepper_.law.nonlinear ? DGLIMIT_ISA::Table(term.table.g)(value).slope() / term.table.max_speed : 1;
    stepper_.velocity_format().find_crossings(*term.velocity, cell, crossings);
    for (Index n = 0; const Slot across : stepper_.sides().across(cell)) {
      // A table's slope is not exact where it should vanish.
      if (across == at.slot && std::abs(speed) > 1e-4)
        outflow += speed * term.table.max_speed * crossings[n].outflow;
      through += term.table.max_speed * crossings[n++].gross;
    }
  }
  return outflow > slight_outflow * through;
}

// Returns whether that has changed on any process.
bool Diffusion::update_held() {
  bool has_changed = false;
  std::vector<Crossing> crossings(stepper_.sides().most());
  for (Diffuser::Tracer& tracer : diffuser.tracers) {
    const std::vector<std::uint8_t>& given = stepper_.boundary(tracer.number).given;
    for (Index g = 0; g < std::ssize(given); ++g) {
      const std::uint8_t held = given[g] != 0 && !flow_leaves(tracer.number, g, crossings) ? 1 : 0;
      has_changed = std::exchange(tracer.held[g], held) != held || has_changed;
    }
  }
  return stepper_.halo().sum(has_changed ? 1 : 0) > 0;
}

void Diffusion::evaluate(Diffusivity& diffusivity, double t) const {
  const auto [form, scalars] = diffusivity.forcing.at(t);
  const Index n_cells = std::ssize(stepper_.layout().slots), width = std::ssize(form->entries);
  std::vector<double> values(round_up(n_cells, max_lanes));
  diffusivity.tensors.resize(n_cells * width);
  for (Index c = 0; c < width; ++c) {
    form->entries[c].evaluate(scalars, values.data(), stepper_.threads());
    for (Index cell = 0; cell < n_cells; ++cell) diffusivity.tensors[(cell * width) + c] = values[cell];
  }
  require_finite(stepper_.halo(), all_finite(diffusivity.tensors), t);
  const Index cell = first_indefinite(diffusivity.tensors, stepper_.layout().dim);
  if (stepper_.halo().sum(cell < 0 ? 0 : 1) > 0) throw Fault("indefinite", t, 0, cell);
}

// At the step's middle.
void Diffusion::set_masses(double dt) {
  const View middle = capacity_.view, volumes = stepper_.volumes();
  const bool changes = stepper_.law.consistent;
  for (const Slot slot : stepper_.layout().slots)
    middle(slot, 0) =
        stepper_.capacity_at(slot) - (changes ? dt / 2 * stepper_.law.terms[0].velocity->expansion[slot] : 0);
  for (const WellCell& cell : stepper_.well_cells)
    middle(cell.slot, 0) += changes ? dt / 2 * cell.pumping().net() / cell.volume : 0;
  for (const Slot slot : stepper_.layout().slots) {
    const double start = stepper_.capacity_at(slot);
    const double kappa = middle(slot, 0) = start > 0 ? std::max(middle(slot, 0), start / 4) : 0;
    per_mass_.view(slot, 0) = kappa > 0 ? 1 / (kappa * volumes(slot, 0)) : 0;
    if (changes) to_start_.view(slot, 0) = kappa > 0 ? kappa / start : 0;
  }
}

void Diffusion::note_capacity() {
  for (const Slot slot : stepper_.layout().slots)
    to_end_.view(slot, 0) =
        stepper_.capacity_at(slot) > 0 ? capacity_.view(slot, 0) / stepper_.capacity_at(slot) : 0;
}

// K = κD + α_T |v| I + (α_L − α_T) v vᵀ/|v|. Returns whether any has an entry off its diagonal.
bool Diffusion::set_tensors(const Diffusivity& diffusivity, const Conduction& conduction,
                            View tensors) const {
  const Layout& layout = stepper_.layout();
  const int dim = layout.dim;
  const View volumes = stepper_.volumes();
  std::atomic<bool> is_tilted = false;
  parallel_chunks(std::ssize(layout.slots), stepper_.threads(), [&](Index begin, Index end) {
    std::vector<Crossing> crossings(stepper_.sides().most());
    bool tilts = false;
    for (Index cell = begin; cell < end; ++cell) {
      const Slot slot = layout.slots[cell];
      const double kappa = capacity_.view(slot, 0);
      dense::Vector<3> v;
      double along = 0, across = 0;
      if (!diffusivity.dispersivities.empty() && kappa > least_dispersing) {
        stepper_.velocity_format().find_crossings(*stepper_.law.terms[0].velocity, cell, crossings);
        for (int side = 0; side < std::ssize(stepper_.sides().across(cell)); ++side)
          v += crossings[side].outflow / volumes(slot, 0) * dense::Vector<3>{conduction.to_side(cell, side)};
        const double* lengths = row_at(diffusivity.dispersivities, 2, cell);
        const double speed = dense::norm(v);
        v = (speed > 0 ? 1 / speed : 0) * v;
        along = (lengths[0] - lengths[1]) * speed;
        across = lengths[1] * speed;
      }
      const double* given = row_at(diffusivity.tensors, triangle_size(dim), cell);
      for (int a = 0; a < dim; ++a) {
        for (int b = 0; b <= a; ++b) {
          const double entry =
              (kappa * given[triangle_index(a, b)]) + (along * v[a] * v[b]) + (a == b ? across : 0);
          tensors(slot, triangle_index(a, b)) = a == b ? std::max(entry, 0.0) : entry;
          tilts = tilts || (a != b && entry != 0);
        }
      }
    }
    if (tilts) is_tilted = true;
  });
  stepper_.halo().fill({tensors});
  return stepper_.halo().sum(is_tilted ? 1 : 0) > 0;
}

// A tracer shares the operator of an earlier one that has the same diffusivity and boundaries.
void Diffusion::build(double dt) {
  Halo& halo = stepper_.halo();
  std::vector<Diffuser::Tracer>& tracers = diffuser.tracers;
  std::vector<std::optional<bool>> are_tilted(diffusivities.size());
  for (std::size_t i = 0; i < tracers.size(); ++i) {
    Diffuser::Tracer& tracer = tracers[i];
    const int kind = kinds_[i];
    std::size_t like = 0;
    while (like < i && (kinds_[like] != kind || halo.sum(tracers[like].held == tracer.held ? 0 : 1) > 0))
      ++like;
    if (like < i) {
      tracer.conduction = tracers[like].conduction;
      tracer.stiffness = tracers[like].stiffness;
      tracer.sharpness = tracers[like].sharpness;
      continue;
    }
    if (!tracer.conduction ||
        std::ranges::count(std::span(tracers).first(i), tracer.conduction, &Diffuser::Tracer::conduction) > 0)
      tracer.conduction = conduction_of(stepper_.layout(), stepper_.threads());
    Conduction& conduction = *tracer.conduction;
    if (!are_tilted[kind])
      are_tilted[kind] = set_tensors(diffusivities[kind], conduction, tensors_[kind].view);
    conduction.set({tensors_[kind].view, per_mass_.view, tracer.held, are_tilted[kind].value_or(true)}, halo);
    const auto least =
        halo.least<3>({conduction.stiffness.empty() ? 0 : -std::ranges::max(conduction.stiffness),
                       -conduction.coupling, -conduction.sharpness});
    tracer.sharpness = std::abs(least[2]);
    tracer.stiffness = std::abs(least[0] * least[1]);
    const bool lasts = std::ranges::none_of(diffusivities, [&](const Diffusivity& given) {
      return given.changes() || stepper_.law.consistent ||
             (!given.dispersivities.empty() && !flow_.is_steady());
    });
    if (tracer.stiffness > loose_bound * tracer.sharpness &&
        (lasts || dt * tracer.stiffness > worth_measuring))
      tracer.stiffness =
          measured_stiffness(conduction, stepper_.layout(), halo, noise_.view, tracer.stiffness);
  }
}

void Diffusion::update(double t, double dt, bool data_changes) {
  const Index known = std::exchange(flow_revision_, -1);  // until all has gone well
  const bool is_first = known < 0;
  const bool flow_changes = known != flow_.revision || !flow_.is_steady();
  bool is_stale = is_first || stepper_.law.consistent;
  if (is_stale || flow_changes || (data_changes && stepper_.law.nonlinear))
    is_stale = update_held() || is_stale;
  for (Diffusivity& diffusivity : diffusivities) {
    if (diffusivity.changes()) evaluate(diffusivity, t);
    is_stale = is_stale || diffusivity.changes() || (flow_changes && !diffusivity.dispersivities.empty());
  }
  if (is_stale) {
    set_masses(dt);
    build(dt);
  }
  flow_revision_ = flow_.revision;
}

void Diffusion::fit_local_steps(double most_stiffness, std::span<double> steps) {
  flow_revision_ = -1;
  update(0, 0, false);
  has_local_steps_ = false;
  for (const Diffuser::Tracer& tracer : diffuser.tracers) {
    for (std::size_t cell = 0; cell < steps.size(); ++cell)
      steps[cell] = std::min(steps[cell], most_stiffness / tracer.conduction->stiffness[cell]);
  }
}

void Diffusion::use_local_steps(View dt_factor) {
  if (std::exchange(has_local_steps_, true)) return;
  for (const Slot slot : stepper_.layout().slots)
    per_mass_.view(slot, 0) = dt_factor(slot, 0) / stepper_.volumes()(slot, 0);
  build(1);
}

}  // namespace dglimit
