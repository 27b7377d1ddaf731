// The guard: a stricter vertex limiter, for the cells in which one entropy does not select the solution.
//
// With a nonconvex flux those hold an inflection point or a shock. A steep slope lets a shock outrun the fan
// behind it. Where the velocity jumps, they hold an extremum of the flux. The face's entropy condition, which
// knows one flux, keeps such a cell's average on one side of the extremum. Its slope would then carry a trace
// to the other side, and throttle the flow.
#pragma once

#include "inputs/stage.hpp"
#include "method/sc_limiter.hpp"
#include "method/wave_speed.hpp"

namespace dglimit::DGLIMIT_ISA {

inline constexpr double guard_strictness = 1.4;

// Says which cells the vertex limiter acts on, and how much of the way to their bounds it lets them go.
class VertexRule {
 public:
  explicit VertexRule(const VertexLimiting& limiting) : everywhere_(limiting.everywhere) {
    if (limiting.guarded == nullptr) return;
    const Law& law = *limiting.guarded;
    margin_ = 1e-6 * law.data_range;
    if (law.guards_inflections()) strong_jump_ = law.entropy.strong_jump;
    for (const Term& term : law.terms) {
      if (law.guards_inflections())
        critical_.insert(critical_.end(), term.table.inflections.begin(), term.table.inflections.end());
      if (!law.guards_extrema()) continue;
      for (const Extremum& extremum : term.table.extrema) critical_.push_back({extremum.u, extremum.u, 0, 0});
    }
  }

  // `bounds` are the cell's local bounds. States that only touch a critical one lie on one side of it.
  DGLIMIT_INLINE Mask guards(Range bounds) const {
    Mask guarded = bounds.upper - bounds.lower > strong_jump_;
    const Range inside{bounds.lower + margin_, bounds.upper - margin_};
    for (const Inflection& states : critical_) guarded = guarded | meets(states, inside);
    return guarded;
  }

  DGLIMIT_INLINE bool acts(Mask guarded) const { return everywhere_ || any(guarded); }

  // The factor on a vertex's rise before it is compared with its bounds. Two would give minmod in 1D, and
  // zero leaves the cell alone.
  DGLIMIT_INLINE Real strictness(Mask guarded) const {
    return guarded ? splat(guard_strictness) : splat(everywhere_ ? 1 : 0);
  }

 private:
  bool everywhere_;
  double strong_jump_ = unbounded;
  double margin_ = 0;
  std::vector<Inflection> critical_;
};

}  // namespace dglimit::DGLIMIT_ISA
