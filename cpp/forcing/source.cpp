#include "forcing/source.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dglimit {
namespace {

// A moving field is resolved if it changes across no cell by more than this part of its size. A Gaussian is,
// down to a standard deviation of about one cell.
constexpr double steepest_resolved = 0.4;

}  // namespace

Source::Source(Stepper& stepper, std::shared_ptr<CellPoints> points, std::vector<int> fed)
    : stepper_(stepper),
      points_(std::move(points)),
      passes_(source_passes_of(*points_, stepper.threads())),
      fed_(std::move(fed)) {
  for (const int tracer : fed_) stepper_.mark_fed(tracer);
}

void Source::follow(Forcing<SourceForm> forcing) {
  forcing_ = std::move(forcing);
  recent_.forget();
  loaded_ = {};
  stop_balancing();
}

const Source::Reading& Source::at(double t) {
  return recent_.at(t, [&](Reading& reading) {
    std::tie(reading.form, reading.scalars) = forcing_.at(t);
    require_finite(stepper_.halo(), all_finite(reading.scalars), t);
    reading.moving.resize(reading.form->moving.size());
    for (std::size_t i = 0; i < reading.moving.size(); ++i)
      find_moving(reading.form->moving[i], reading.scalars, t, reading.moving[i]);
  });
}

void Source::find_moving(const MovingField& field, std::span<const double> scalars, double t,
                         Row& row) const {
  const Halo& halo = stepper_.halo();
  if (field.values.program) {
    if (row.use_count() != 1) row = std::make_shared<Buffer>(points_->size());
    const Steepness own = passes_->evaluate(field.values, scalars, row->data());
    const auto [minus_size, minus_change] = halo.least<2>({-own.size, -own.change});
    // A peak at the very centre of a cell changes nothing across it, but shows in no other cell.
    const Index one_cell = Index{2} * points_->dim;
    const Index seen = points_->count_above(row->data(), -minus_size / 8, own.place, one_cell + 1);
    const bool is_wide = halo.sum(static_cast<double>(seen)) > static_cast<double>(one_cell);
    if (is_wide && std::isfinite(minus_size) && -minus_change <= steepest_resolved * -minus_size) return;
  }
  row = field.projected(t, {scalars.begin(), scalars.end()});
  require_finite(halo, true, t);
}

bool Source::reacts(double t) { return std::ranges::any_of(at(t).form->reactions, &Reaction::reacts); }
bool Source::is_compiled(double t) { return std::ranges::none_of(at(t).form->reactions, &Reaction::at_once); }

// A sink is staged no faster than the converging flow brings the tracer in, which keeps it positive. The
// slack covers the variation of div v within a cell and a step, and the clock leaves room for it.
void Source::balance(std::span<const double> divergences, double wave_speed, double dt) {
  constexpr double slack = 0.02;
  const Index size = points_->size();
  balanced_step_ = dt;
  gain_.resize(size);
  loss_.resize(size);
  for (Index i = 0; i < size; ++i) {
    const Slot cell =
        points_->cells[(i / points_->per_block() * CellPoints::block) + (i % CellPoints::block)];
    const double rate = wave_speed * divergences[cell];
    const double least = slack / dt * (points_->capacity ? (*points_->capacity)[i] : 1);
    gain_[i] = least + (2 * std::max(rate, 0.0));
    loss_[i] = least + std::max(-rate, 0.0);
  }
}

Source::Arguments Source::arguments(std::array<double, 3> times) {
  const Reading middle = at(times[1]);
  Arguments found{middle.form, {}, {}, {}, {}, {}};
  for (const double t : times) {
    const Reading& reading = at(t).form == middle.form ? at(t) : middle;
    found.scalars.insert(found.scalars.end(), reading.scalars.begin(), reading.scalars.end());
    found.kept.insert(found.kept.end(), reading.moving.begin(), reading.moving.end());
  }
  for (const Row& row : found.kept) found.moving.push_back(row->data());
  for (int tracer = 0; tracer < stepper_.n_tracers(); ++tracer)
    found.states.push_back(stepper_.state(tracer));
  found.ranges.resize(found.states.size());
  return found;
}

SourceData Source::data_for(const Reaction& reaction, Arguments& arguments, bool whole) const {
  for (const auto* tracers : {&reaction.fed, &reaction.read}) {
    for (const int tracer : *tracers) {
      if (reaction.reacts()) arguments.ranges[tracer] = stepper_.range(tracer);
    }
  }
  const bool is_shared = reaction.reacts() && !whole && balances();
  return {&reaction,
          arguments.states,
          arguments.ranges,
          arguments.scalars,
          arguments.moving,
          is_shared ? gain_.data() : nullptr,
          is_shared ? loss_.data() : nullptr};
}

void Source::load(double t) {
  const Reading reading = at(t);
  const bool has_form = loaded_.form == reading.form;
  const bool has_values = has_form && loaded_.scalars == reading.scalars && loaded_.moving == reading.moving;
  Arguments given = arguments({t, t, t});
  std::vector<View> sources(given.states.size());
  for (const Reaction& reaction : reading.form->reactions) {
    if (reaction.reacts() && !balances()) continue;
    // The stage scales a field that only changes its strength.
    const bool scales = reaction.proportional_to >= 0;
    for (const int tracer : reaction.fed) {
      sources[tracer] = stepper_.source_field(tracer);
      stepper_.set_source_strength(tracer, scales ? reading.scalars.at(reaction.proportional_to) : 1);
    }
    if (!reaction.reacts() && (scales ? has_form : has_values)) continue;
    SourceData data = data_for(reaction, given, false);
    const std::vector<double> ones(data.scalars.size(), 1);
    if (scales) data.scalars = ones;
    const Supply supply = passes_->find_sources(data, sources);
    require_finite(stepper_.halo(), all_finite(supply), t);
    for (std::size_t k = 0; k < supply.size(); ++k) stepper_.use_source(reaction.fed[k], supply[k]);
  }
  for (const int tracer : fed_) {
    if (!sources[tracer]) stepper_.use_source(tracer, std::nullopt);
  }
  loaded_ = reading;
}

void Source::integrate(Arguments arguments, const Interval& interval, double t) {
  for (const Reaction& reaction : arguments.form->reactions) {
    if (!reaction.reacts()) continue;
    const Supply supply = passes_->react(data_for(reaction, arguments, false), interval);
    if (stepper_.halo().least<1>({all_finite(supply) ? 1.0 : 0.0})[0] == 0)
      throw Fault("reaction", t, interval.length, stepper_.first_bad_cell());
    for (std::size_t k = 0; k < supply.size(); ++k) stepper_.budget(reaction.fed[k]).supplied += supply[k];
  }
}

void Source::follow_capacity() {
  if (stepper_.law.consistent) points_->change_capacity(stepper_.capacity(), stepper_.volumes());
}

void Source::react(double from, double to, double length) {
  follow_capacity();
  integrate(arguments({from, std::midpoint(from, to), to}), {length, stepper_.moves_slopes(), {}, {}}, from);
}

// The stage's change is spread evenly over its time while the tracers react, so that it ends where it began
// only if the two balance.
void Source::relax(const Stage& stage, std::span<const TracerFields> fields) {
  std::vector<View> transported;
  for (const TracerFields& tracer : fields) transported.push_back(tracer.out);
  const double t = stepper_.t;
  integrate(arguments({t, t, t}),
            {(1 - stage.keep) * stage.dt, stage.moves_slopes, stage.dt_factor, transported,
             fields[0].target ? stage.gamma * stage.dt : 0},
            t);
}

void Source::rates_at(const Reaction& reaction, double t, std::span<const Index> places, Inputs tracers,
                      Outputs out) {
  const Arguments given = arguments({t, t, t});
  std::vector<const double*> fields;
  fields.reserve(reaction.fields.size());
  for (const Row& field : reaction.fields) fields.push_back(field->data());
  fields.insert(fields.end(), given.moving.begin(), given.moving.end());
  const Index pitch = round_up(std::ssize(places), max_lanes);
  const Buffer gathered(pitch * (1 + std::ssize(fields)));
  std::vector<const double*> inputs{gathered.data()};
  inputs.insert(inputs.end(), tracers.begin(), tracers.end());
  double* row = gathered.data();
  for (const double* field : fields) {
    inputs.push_back(row += pitch);
    std::ranges::transform(places, row, [field](Index place) { return field[place]; });
  }
  reaction.rates(inputs, given.scalars, out, std::ssize(places));
}

// They are tried with all tracers at the bottom of their ranges, in the middle and at the top, and with each
// alone at the top.
std::vector<double> Source::reaction_times(double t, std::span<const TracerRange> ranges) {
  const Layout& layout = stepper_.layout();
  const int count = stepper_.n_tracers();
  std::vector<double> times(layout.slots.size(), unbounded);
  Arguments given = arguments({t, t, t});
  std::vector<Field> fields;
  std::vector<View> rates;
  for (View& state : given.states) {
    state = fields.emplace_back(layout.allocate(stepper_.width())).view;
    rates.push_back(fields.emplace_back(layout.allocate(state_width(layout.dim))).view);
  }
  for (int trial = -3; trial < (count > 1 ? count : 0); ++trial) {
    for (int tracer = 0; tracer < count; ++tracer) {
      const double height = trial < 0 ? 0.5 * (trial + 3) : static_cast<double>(tracer == trial);
      for (const Slot slot : layout.slots)
        given.states[tracer](slot, 0) = std::lerp(ranges[tracer].lowest, ranges[tracer].highest, height);
    }
    for (const Reaction& reaction : given.form->reactions) {
      if (!reaction.reacts()) continue;
      passes_->find_sources(data_for(reaction, given, true), rates);
      require_finite(stepper_.halo(), true, t);
      for (const int tracer : reaction.fed) {
        for (std::size_t cell = 0; cell < times.size(); ++cell) {
          const Slot slot = layout.slots[cell];
          const double mass = stepper_.capacity_at(slot) * (ranges[tracer].highest - ranges[tracer].lowest);
          const double rate = std::abs(rates[tracer](slot, 0));
          if (rate * times[cell] > mass && stepper_.capacity_at(slot) > 0)
            times[cell] = mass / rate;  // and not NaN
        }
      }
    }
  }
  return times;
}

Field Source::whole_source(double t, int tracer) {
  Arguments given = arguments({t, t, t});
  for (const Reaction& reaction : given.form->reactions) {
    if (std::ranges::count(reaction.fed, tracer) == 0) continue;
    Field own = stepper_.layout().allocate(state_width(points_->dim));
    const Field others = stepper_.layout().allocate(state_width(points_->dim));
    std::vector<View> sources(given.states.size(), others.view);
    sources[tracer] = own.view;
    require_finite(stepper_.halo(),
                   all_finite(passes_->find_sources(data_for(reaction, given, true), sources)), t);
    return own;
  }
  return {};
}

}  // namespace dglimit
