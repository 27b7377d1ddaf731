#include "diffusion/flux_cuts.hpp"

#include <cmath>
#include <limits>
#include <utility>

#include "method/fractions.hpp"

namespace dglimit {
namespace {

constexpr double round_off = 2 * std::numeric_limits<double>::epsilon();
// Cutting just what a cell lacks takes five times the work, since each cut upstream makes it lack again.
constexpr double least_haste = 2;
// After these, each round cuts yet more, so that a lack cannot circle for long.
constexpr int patient_rounds = 100;

// From the shares of the cell that it leaves, and of the one beyond.
double cut_of(double outflow, double own, double other) {
  const double leaving = std::max(outflow, 0.0) * std::max({own, -other, 0.0});
  return leaving + (std::min(outflow, 0.0) * std::max({-own, other, 0.0}));
}

}  // namespace

TracerRange Diffused::tolerated() const {
  return {bounds.lowest - negligible - (round_off * std::abs(bounds.lowest)),
          bounds.highest + negligible + (round_off * std::abs(bounds.highest))};
}

std::span<double> FluxCutter::outflows_of(const Diffused& tracer, Index cell) const {
  Cuts& cuts = *tracer.cuts;
  const Index first = sides_.first(cell);
  const auto own = std::span(cuts.outflows).subspan(first, sides_.across(cell).size());
  if ((cuts.flags[cell] & Cuts::has_outflows) != 0) [[likely]]
    return own;
  if (std::exchange(cuts.flags[cell], Cuts::is_listed | Cuts::has_outflows) == 0)
    cuts.cells.push_back(static_cast<Slot>(cell));
  tracer.conduction->find_outflows(*tracer.w, cell, own);
  for (Index n = 0; n < std::ssize(own); ++n) own[n] = (tracer.length * own[n]) + cuts.added[first + n];
  return own;
}

void FluxCutter::add_outflow(const Diffused& tracer, Index cell, Index side, double mass) const {
  const Slot slot = layout_.slots[cell];
  tracer.state(slot, 0) -= mass * per_mass(slot);
  if (const Index ghost = sides_.ghost_in(sides_.across(cell)[side]); ghost >= 0)
    tracer.outflows[ghost] += mass;
}

double FluxCutter::share_to_cut(const Diffused& tracer, Index cell, bool is_fraction) const {
  const Slot slot = layout_.slots[cell];
  const double value = tracer.state(slot, 0);
  const double sign = value < tracer.bounds.lowest ? 1 : -1;
  const double lack =
      sign * ((sign > 0 ? tracer.bounds.lowest : tracer.bounds.highest) - value) / per_mass(slot);
  double total = 0;
  for (const double outflow : outflows_of(tracer, cell)) total += std::max(sign * outflow, 0.0);
  // Making fluxes cancel rounds them.
  return total > 0 && lack > (is_fraction ? round_off * total : 0) ? sign * lack / total : 0;
}

// Both cells at a face find the same cut for it.
void FluxCutter::cut_sides(const Diffused& tracer, Index cell) const {
  const std::span<double> outflows = outflows_of(tracer, cell);
  const double* shares = tracer.cuts->shares.view.data;
  const double own = shares[layout_.slots[cell]];
  double* added = &tracer.cuts->added[sides_.first(cell)];
  double total = 0;
  for (Index side = 0; const Slot across : sides_.across(cell)) {
    const double cut = cut_of(outflows[side], own, shares[across]);
    outflows[side] -= cut;
    added[side++] -= cut;
    total += cut;
    if (const Index ghost = sides_.ghost_in(across); ghost >= 0) tracer.outflows[ghost] -= cut;
  }
  tracer.state(layout_.slots[cell], 0) += total * per_mass(layout_.slots[cell]);
}

void FluxCutter::cut_sides(std::span<const Diffused> tracers, Index cell) {
  for (Index side = 0; side < std::ssize(sides_.across(cell)); ++side) {
    bool is_cut = false;
    for (std::size_t k = 0; k < tracers.size(); ++k) {
      const View shares = tracers[k].cuts->shares.view;
      const double outflow = outflows_of(tracers[k], cell)[side];
      kept_[k] =
          outflow - cut_of(outflow, shares(layout_.slots[cell], 0), shares(sides_.across(cell)[side], 0));
      is_cut = is_cut || kept_[k] != outflow;
    }
    if (!is_cut) continue;
    DGLIMIT_ISA::make_cancel(kept_);
    for (std::size_t k = 0; k < tracers.size(); ++k) {
      const double change = kept_[k] - std::exchange(outflows_of(tracers[k], cell)[side], kept_[k]);
      tracers[k].cuts->added[sides_.first(cell) + side] += change;
      add_outflow(tracers[k], cell, side, change);
    }
  }
}

void FluxCutter::limit(std::span<const Diffused> tracers) {
  kept_.resize(tracers.size());
  std::vector<View> shares;
  for (const Diffused& tracer : tracers) {
    tracer.cuts->added.resize(sides_.count());
    tracer.cuts->outflows.resize(sides_.count());
    tracer.cuts->flags.resize(layout_.slots.size());
    if (!tracer.cuts->shares.view) tracer.cuts->shares = layout_.allocate(1);
    shares.push_back(tracer.cuts->shares.view);
  }
  std::vector<Slot> suspects, cutting;
  for (int round = 0;; ++round) {
    const double haste = least_haste * std::exp2(std::max(round - patient_rounds, 0) / 4.0);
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
    for (const Slot cell : suspects)
      tracers.size() == 1 ? cut_sides(tracers[0], cell) : cut_sides(tracers, cell);
    for (const View& field : shares) {
      for (const Slot cell : cutting) field(layout_.slots[cell], 0) = 0;
    }
  }
}

void FluxCutter::reverse(const Diffused& tracer) const {
  Cuts& cuts = *tracer.cuts;
  for (const Slot cell : cuts.cells) {
    cuts.flags[cell] = Cuts::is_listed;
    for (Index side = 0; side < std::ssize(sides_.across(cell)); ++side) {
      double& added = cuts.added[sides_.first(cell) + side];
      add_outflow(tracer, cell, side, added = -added);
    }
  }
}

void FluxCutter::forget(Cuts& cuts, const Sides& sides) {
  for (const Slot cell : cuts.cells) {
    std::fill_n(&cuts.added[sides.first(cell)], sides.across(cell).size(), 0.0);
    cuts.flags[cell] = 0;
  }
  cuts.cells.clear();
}

}  // namespace dglimit
