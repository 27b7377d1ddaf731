// The limiter of diffusion. No linear scheme of second order keeps the bounds for every tensor, and neither
// does a long stabilised step. So where a cell has fallen below its bounds, its outflows are cut by twice
// what it lacks, and where it has risen above them, its inflows. That can pass the lack on to a neighbour, so
// it is repeated. It ends, since fluxes only shrink and a cell without any is in bounds.
#pragma once

#include "diffusion/conduction.hpp"
#include "passes/sides.hpp"

namespace dglimit {

// What has been added to the outflows of one tracer.
struct Cuts {
  enum Flag : std::uint8_t { is_listed = 1, has_outflows = 2 };

  std::vector<double> added, outflows;  // by side; the latter with the former
  std::vector<std::uint8_t> flags;      // by cell
  std::vector<Slot> cells;              // that have any flag
  Field shares;  // of a round: the part to cut of a cell's outflows, or if negative of its inflows
};

// One tracer, to which the fluxes of `w` have been applied for a `length` of time.
struct Diffused {
  const Conduction* conduction = nullptr;
  const Potential* w = nullptr;
  double length = 0;
  View state;
  TracerRange bounds;
  double negligible = 0;
  Cuts* cuts = nullptr;
  std::span<double> outflows;  // by ghost

  // Round-off is left alone.
  TracerRange tolerated() const;
};

class FluxCutter {
 public:
  // `ratio` is optional, and a factor on `per_mass`.
  FluxCutter(const Layout& layout, const Sides& sides, Halo& halo, View per_mass, View ratio)
      : layout_(layout), sides_(sides), halo_(halo), per_mass_(per_mass), ratio_(ratio) {}

  // Several tracers are fractions, whose fluxes go on cancelling.
  void limit(std::span<const Diffused> tracers);
  // Gives back what has been cut from fluxes that are now being taken back.
  void reverse(const Diffused& tracer) const;
  static void forget(Cuts& cuts, const Sides& sides);

 private:
  double per_mass(Slot slot) const { return per_mass_(slot, 0) * (ratio_ ? ratio_(slot, 0) : 1); }
  std::span<double> outflows_of(const Diffused& tracer, Index cell) const;
  void add_outflow(const Diffused& tracer, Index cell, Index side, double mass) const;
  double share_to_cut(const Diffused& tracer, Index cell, bool is_fraction) const;
  void cut_sides(const Diffused& tracer, Index cell) const;
  void cut_sides(std::span<const Diffused> tracers, Index cell);

  const Layout& layout_;
  const Sides& sides_;
  Halo& halo_;
  View per_mass_, ratio_;
  std::vector<double> kept_;  // by tracer
};

}  // namespace dglimit
