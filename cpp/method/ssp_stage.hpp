// One stage of an SSP Runge–Kutta method in one cell: a forward Euler step (BPFE), the implicit
// penalties on the slopes, and a convex combination with uⁿ.
#pragma once

#include <algorithm>

#include "core/kernels.hpp"
#include "method/dc_limiter.hpp"
#include "method/entropy.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Dim>
using State = Reals<1 + Dim>;

template <int Dim>
DGLIMIT_INLINE Reals<Dim> slopes_of(const State<Dim>& u) {
  Reals<Dim> slopes;
  DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) slopes[k] = u[1 + k];
  return slopes;
}

template <int Dim>
DGLIMIT_INLINE State<Dim> with_slopes_scaled(State<Dim> u, Real factor) {
  DGLIMIT_UNROLL for (int k = 1; k <= Dim; ++k) u[k] *= factor;
  return u;
}

// Written so that a constant stays exactly constant.
template <int Dim>
DGLIMIT_INLINE State<Dim> combine(State<Dim> u, const State<Dim>& start, Real keep) {
  DGLIMIT_UNROLL for (int c = 0; c <= Dim; ++c) u[c] += keep * (start[c] - u[c]);
  return u;
}

// Whether a stage needs nothing but Δt and the fluxes. The kernels compile that common case apart.
inline bool is_plain(const Stage& stage, std::span<const StageFields> tracers) {
  return stage.moves_slopes && !stage.pace && !stage.law->advective &&
         stage.law->terms[0].velocity->spreading.size() == 0 &&
         std::ranges::none_of(tracers,
                              [](const StageFields& fields) { return fields.source || fields.target; });
}

template <int Dim, bool Plain>
class SspStage {
 public:
  SspStage(const Stage& stage, const StageFields& fields)
      : dt_(splat(stage.dt)),
        keep_(splat(stage.keep)),
        gamma_(splat(stage.gamma)),
        moves_slopes_(stage.moves_slopes),
        pace_(stage.pace),
        tilt_(stage.tilt),
        start_(stage.keep != 0 ? fields.start : View{}),
        source_(fields.source),
        target_(fields.target) {}

  // `cells` loads the fields' values for these cells.
  template <class Cells>
  DGLIMIT_INLINE State<Dim> operator()(Cells cells, State<Dim> u, State<Dim> rate, Damping damping) const {
    const Real dt = !Plain && pace_ ? dt_ * cells.template load<1>(pace_)[0] : dt_;
    if (!Plain && source_) {
      const State<Dim> source = cells.template load<1 + Dim>(source_);
      DGLIMIT_UNROLL for (int c = 0; c <= Dim; ++c) rate[c] += source[c];
    }
    if (!Plain && tilt_) {  // a sloping capacity couples the average to the slopes in the mass matrix
      const State<Dim> tilt = cells.template load<1 + Dim>(tilt_);
      DGLIMIT_UNROLL for (int k = 1; k <= Dim; ++k) rate[k] -= tilt[k] * rate[0];
    }
    DGLIMIT_UNROLL for (int c = 0; c <= Dim; ++c) u[c] += dt * rate[c];
    if (!Plain && target_) {
      const State<Dim> target = cells.template load<1 + Dim>(target_);
      DGLIMIT_UNROLL for (int k = 1; k <= Dim; ++k) u[k] = penalise(u[k], target[k], gamma_ * dt);
    }
    if (damping.on) u = with_slopes_scaled<Dim>(u, damping.factor(dt));
    if (!Plain && !moves_slopes_) u = State<Dim>{u[0]};
    return finish(cells, u);
  }

  template <class Cells>
  [[nodiscard]] DGLIMIT_INLINE State<Dim> finish(Cells cells, const State<Dim>& u) const {
    return start_ ? combine<Dim>(u, cells.template load<1 + Dim>(start_), keep_) : u;
  }

 private:
  Real dt_, keep_, gamma_;
  bool moves_slopes_;
  View pace_, tilt_, start_, source_, target_;
};

}  // namespace dglimit::DGLIMIT_ISA
