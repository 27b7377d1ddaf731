#include "diffusion/flux_cuts.hpp"

#include <cmath>
#include <limits>
#include <utility>

#include "method/fractions.hpp"

namespace dglimit {
namespace {

constexpr double round_off = 2 * std::numeric_limits<double>::epsilon();
// After these, each round cuts more than is needed, so that a lack cannot circle for long.
constexpr int patient_rounds = 200;

}  // namespace

TracerRange Diffused::tolerated() const {
  return {bounds.lowest - negligible - (round_off * std::abs(bounds.lowest)),
          bounds.highest + negligible + (round_off * std::abs(bounds.highest))};
}

void FluxCutter::find_outflows(const Diffused& tracer, Index cell, std::span<double> by_side) const {
  tracer.conduction->find_outflows(*tracer.w, cell, by_side);
  const double* added = &tracer.cuts->by_side[sides_.first(cell)];
  for (std::size_t n = 0; n < sides_.across(cell).size(); ++n)
    by_side[n] = (tracer.length * by_side[n]) + added[n];
}

void FluxCutter::add_outflow(const Diffused& tracer, Index cell, Index side, double mass) const {
  const Slot slot = layout_.slots[cell];
  tracer.state(slot, 0) -= mass * per_mass(slot);
  if (const Index ghost = sides_.ghost_in(sides_.across(cell)[side]); ghost >= 0)
    tracer.outflows[ghost] += mass;
}

double FluxCutter::share_to_cut(const Diffused& tracer, Index cell, bool is_fraction) {
  const Slot slot = layout_.slots[cell];
  const double value = tracer.state(slot, 0);
  const double sign = value < tracer.bounds.lowest ? 1 : -1;
  const double lack =
      sign * ((sign > 0 ? tracer.bounds.lowest : tracer.bounds.highest) - value) / per_mass(slot);
  find_outflows(tracer, cell, outflows_);
  double total = 0;
  for (std::size_t n = 0; n < sides_.across(cell).size(); ++n) total += std::max(sign * outflows_[n], 0.0);
  // A flux that has been cut to nothing keeps the round-off of the cut. Making fluxes cancel rounds them too.
  double cut = 0;
  for (std::size_t n = 0; n < sides_.across(cell).size(); ++n)
    cut += std::abs(tracer.cuts->by_side[sides_.first(cell) + n]);
  const bool can_cut = total > round_off * cut && lack > round_off * (cut + (is_fraction ? total : 0));
  return can_cut ? sign * lack / total : 0;
}

// Both cells at a face find the same cut for it.
void FluxCutter::cut_sides(std::span<const Diffused> tracers, Index cell) {
  const Index most = sides_.most();
  for (Index k = 0; k < std::ssize(tracers); ++k) {
    find_outflows(tracers[k], cell, std::span(outflows_).subspan(k * most, most));
    if (std::exchange(tracers[k].cuts->is_listed[cell], 1) == 0)
      tracers[k].cuts->cells.push_back(static_cast<Slot>(cell));
  }
  for (Index side = 0; side < std::ssize(sides_.across(cell)); ++side) {
    const auto cut_of = [&](Index k) {
      const View shares = tracers[k].cuts->shares.view;
      const double outflow = outflows_[(k * most) + side], sign = outflow > 0 ? 1 : -1;
      return outflow * std::max({sign * shares(layout_.slots[cell], 0),
                                 -sign * shares(sides_.across(cell)[side], 0), 0.0});
    };
    bool is_cut = false;
    for (Index k = 0; k < std::ssize(tracers); ++k) {
      is_cut = is_cut || cut_of(k) != 0;
      kept_[k] = outflows_[(k * most) + side] - cut_of(k);
    }
    if (is_cut && tracers.size() > 1) make_cancel(kept_);
    for (Index k = 0; is_cut && k < std::ssize(tracers); ++k) {
      const double change = tracers.size() > 1 ? kept_[k] - outflows_[(k * most) + side] : -cut_of(k);
      tracers[k].cuts->by_side[sides_.first(cell) + side] += change;
      add_outflow(tracers[k], cell, side, change);
    }
  }
}

void FluxCutter::limit(std::span<const Diffused> tracers) {
  outflows_.resize(tracers.size() * sides_.most());
  kept_.resize(tracers.size());
  std::vector<View> shares;
  for (const Diffused& tracer : tracers) {
    tracer.cuts->by_side.resize(sides_.count());
    tracer.cuts->is_listed.resize(layout_.slots.size());
    if (!tracer.cuts->shares.view) tracer.cuts->shares = layout_.allocate(1);
    shares.push_back(tracer.cuts->shares.view);
  }
  std::vector<Slot> suspects, cutting;
  for (int round = 0;; ++round) {
    const double haste = std::exp2(std::max(round - patient_rounds, 0) / 4.0);
    cutting.clear();
    for (const Diffused& tracer : tracers) {
      const TracerRange tolerated = tracer.tolerated();
      for (Index i = 0, count = std::ssize(round == 0 ? layout_.slots : suspects); i < count; ++i) {
        const Slot cell = round == 0 ? static_cast<Slot>(i) : suspects[i], slot = layout_.slots[cell];
        const double value = tracer.state(slot, 0);
        const bool is_out = value < tolerated.lowest || value > tolerated.highest;
        if (!is_out || per_mass(slot) == 0) continue;
        const double share = share_to_cut(tracer, cell, tracers.size() > 1);
        if (share == 0) continue;
        tracer.cuts->shares.view(slot, 0) = std::clamp(haste * share, -1.0, 1.0);
        cutting.push_back(cell);
      }
    }
    if (halo_.sum(static_cast<double>(cutting.size())) == 0) break;
    halo_.fill(shares);
    suspects = sides_.around(cutting, [&](Slot slot) {
      return std::ranges::any_of(shares, [slot](const View& field) { return field(slot, 0) != 0; });
    });
    for (const Slot cell : suspects) cut_sides(tracers, cell);
    for (const View& field : shares) {
      for (const Slot cell : cutting) field(layout_.slots[cell], 0) = 0;
    }
  }
}

void FluxCutter::reverse(const Diffused& tracer) const {
  Cuts& cuts = *tracer.cuts;
  for (const Slot cell : cuts.cells) {
    for (Index side = 0; side < std::ssize(sides_.across(cell)); ++side) {
      double& added = cuts.by_side[sides_.first(cell) + side];
      add_outflow(tracer, cell, side, added = -added);
    }
  }
}

void FluxCutter::forget(Cuts& cuts, const Sides& sides) {
  for (const Slot cell : cuts.cells) {
    std::fill_n(&cuts.by_side[sides.first(cell)], sides.across(cell).size(), 0.0);
    cuts.is_listed[cell] = 0;
  }
  cuts.cells.clear();
}

}  // namespace dglimit
