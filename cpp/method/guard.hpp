// The guard for nonconvex fluxes. One entropy does not select the right shock there: a steep slope lets a
// shock outrun the fan behind it. So cells at an inflection point or a shock get a stricter vertex limiter.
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
    strong_jump_ = law.entropy.strong_jump;
    margin_ = 1e-6 * law.data_range;
    for (const Term& term : law.terms) {
      inflections_.insert(inflections_.end(), term.table.inflections.begin(), term.table.inflections.end());
    }
  }

  // `bounds` are the cell's local bounds. States that only touch an inflection point lie on one side of it.
  DGLIMIT_INLINE Mask guards(Range bounds) const {
    Mask guarded = bounds.upper - bounds.lower > strong_jump_;
    const Range inside{bounds.lower + margin_, bounds.upper - margin_};
    for (const Inflection& inflection : inflections_) guarded = guarded | meets(inflection, inside);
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
  std::vector<Inflection> inflections_;
};

}  // namespace dglimit::DGLIMIT_ISA
