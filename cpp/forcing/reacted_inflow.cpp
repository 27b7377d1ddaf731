#include "forcing/reacted_inflow.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "geometry/shapes.hpp"

namespace dglimit {
namespace {

// Data is left as it is where half a step would change it, or its rate, by more than this part. That keeps
// its sign, and spares stiff reactions, which a straight line cannot follow.
constexpr double largest_change = 0.5;

}  // namespace

void ReactedInflow::find_rates(Stepper& stepper, Source& source, double t, double dt) {
  source.follow_capacity();
  const CellPoints& points = source.points();
  const std::vector<Ghost>& ghosts = stepper.layout().ghosts;
  for (std::size_t g = first_places_.size(); g < ghosts.size(); ++g) {
    const Index cell = std::ranges::lower_bound(points.slots, ghosts[g].inner) - points.slots.begin();
    first_places_.push_back((cell / CellPoints::block * points.per_block()) + (cell % CellPoints::block));
  }
  changes_.clear();
  ends_.clear();
  const auto form = source.form(t);
  for (const Reaction& reaction : form->reactions) {
    if (reaction.reacts() && reaction.lockstep == 0) add_changes(stepper, source, reaction, t, dt);
  }
  if (!source.is_compiled(t)) require_finite(stepper.halo(), true, t);
}

void ReactedInflow::add_changes(Stepper& stepper, Source& source, const Reaction& reaction, double t,
                                double dt) {
  const CellPoints& points = source.points();
  const Index n_points = Index{2} * points.dim;
  const Index width = state_width(stepper.layout().dim);
  const auto is_given = [&](int tracer, Index g) { return stepper.boundary(tracer).given[g] != 0; };
  // Where linear advection leaves, the data is not used.
  const double* flow = stepper.law.nonlinear ? nullptr : stepper.law.terms[0].velocity->boundary_flow.data();
  const Index Q = face_points(points.dim);
  std::vector<Index> ghosts, places;
  for (Index g = 0; g < std::ssize(first_places_); ++g) {
    if (flow != nullptr && *std::min_element(flow + (g * Q), flow + ((g + 1) * Q)) > 0) continue;
    if (std::ranges::none_of(reaction.fed, [&](int tracer) { return is_given(tracer, g); })) continue;
    ghosts.push_back(g);
    for (Index p = 0; p < n_points; ++p) places.push_back(first_places_[g] + (p * CellPoints::block));
  }
  if (ghosts.empty()) return;

  std::vector<int> tracers = reaction.fed;
  tracers.insert(tracers.end(), reaction.read.begin(), reaction.read.end());
  const Index n_fed = std::ssize(reaction.fed);
  const Index pitch = round_up(std::ssize(places), max_lanes);
  const Buffer storage((std::ssize(tracers) + (2 * n_fed)) * pitch);
  std::vector<double*> rows(tracers.size() + (2 * n_fed));
  for (Index r = 0; r < std::ssize(rows); ++r) rows[r] = &storage[r * pitch];
  const std::vector<const double*> inputs(rows.begin(), rows.begin() + std::ssize(tracers));
  const Outputs first = std::span(rows).subspan(tracers.size(), n_fed);
  const Outputs later = std::span(rows).last(n_fed);
  const auto rate = [&](const double* row, Index i) {
    double total = 0, capacity = 0;
    for (Index p = i * n_points; p < (i + 1) * n_points; ++p) {
      total += row[p];
      capacity += points.capacity ? (*points.capacity)[places[p]] : 1;
    }
    return total / capacity;
  };
  const auto value = [&](int tracer, Index g) {
    return is_given(tracer, g) ? stepper.boundary(tracer).states[g * width]
                               : stepper.state(tracer)(stepper.layout().ghosts[g].inner, 0);
  };

  for (Index k = 0; k < std::ssize(tracers); ++k) {
    for (Index i = 0; i < std::ssize(ghosts); ++i)
      std::fill_n(rows[k] + (i * n_points), n_points, value(tracers[k], ghosts[i]));
  }
  source.rates_at(reaction, t, places, inputs, first);
  std::vector<bool> moves(ghosts.size(), true);
  for (Index k = 0; k < n_fed; ++k) {
    for (Index i = 0; i < std::ssize(ghosts); ++i) {
      const double change = rate(first[k], i) * dt / 2;
      double* values = rows[k] + (i * n_points);
      const bool may_grow = stepper.averages_boundary() && change * *values >= 0;
      moves[i] = moves[i] && (may_grow || std::abs(change) <= largest_change * std::abs(*values));
      if (moves[i]) std::fill_n(values, n_points, *values + change);
    }
  }
  source.rates_at(reaction, t, places, inputs, later);
  for (Index i = 0; i < std::ssize(ghosts); ++i) {
    double size = 0, bend = 0;
    for (Index k = 0; k < n_fed; ++k) {
      size += std::abs(rate(first[k], i));
      bend += std::abs(rate(later[k], i) - rate(first[k], i));
    }
    const bool is_straight = bend < largest_change * size;  // and not NaN
    if (!moves[i] || !is_straight) continue;
    for (Index k = 0; k < n_fed; ++k) {
      if (is_given(tracers[k], ghosts[i])) changes_.push_back({tracers[k], ghosts[i], rate(first[k], i), 0});
    }
    ends_.push_back(changes_.size());
  }
}

void ReactedInflow::shift(Stepper& stepper, double lead) {
  const auto value = [&, width = state_width(stepper.layout().dim)](const Change& change) -> double& {
    return stepper.boundary(change.tracer).states[change.ghost * width];
  };
  for (std::size_t begin = 0; const std::size_t end : ends_) {
    const auto together = std::span(changes_).subspan(begin, end - begin);
    const bool keeps_signs =
        stepper.averages_boundary() || std::ranges::all_of(together, [&](const Change& change) {
          return std::abs(lead * change.rate) <= std::abs(value(change));
        });
    for (Change& change : together) {
      change.unshifted = value(change);
      if (keeps_signs) value(change) += lead * change.rate;
    }
    begin = end;
  }
  is_shifted_ = true;
}

void ReactedInflow::undo(Stepper& stepper) {
  if (!std::exchange(is_shifted_, false)) return;
  for (const Change& change : changes_)
    stepper.boundary(change.tracer).states[change.ghost * state_width(stepper.layout().dim)] =
        change.unshifted;
}

}  // namespace dglimit
