// One stage of an SSP Runge–Kutta method in one cell: a forward Euler step (BPFE), the implicit
// penalties on the slopes, and a convex combination with uⁿ.
#pragma once

#include "method/dc_limiter.hpp"
#include "method/entropy.hpp"
#include "method/state.hpp"

namespace dglimit::DGLIMIT_ISA {

// Written so that a constant stays exactly constant.
template <int Width>
DGLIMIT_INLINE Reals<Width> combine(Reals<Width> u, const Reals<Width>& start, Real keep) {
  DGLIMIT_UNROLL for (int c = 0; c < Width; ++c) u[c] += keep * (start[c] - u[c]);
  return u;
}

template <int Width, bool Plain>
class CellUpdate {
 public:
  CellUpdate(const Stage& stage, const TracerFields& fields)
      : dt_(splat(stage.dt)),
        keep_(splat(stage.keep)),
        gamma_(splat(stage.gamma)),
        strength_(splat(fields.source_strength)),
        moves_slopes_(stage.moves_slopes),
        dt_factor_(stage.dt_factor),
        own_keep_(stage.own_keep),
        tilt_(stage.tilt),
        start_(stage.keep != 0 ? fields.start : View{}),
        source_(fields.source),
        target_(fields.target),
        production_(fields.production) {}

  // `cells` loads the fields' values for these cells.
  template <class Cells>
  DGLIMIT_INLINE Reals<Width> operator()(Cells cells, Reals<Width> u, Reals<Width> rate,
                                         Damping damping) const {
    const Real dt = !Plain && dt_factor_ ? dt_ * cells.template load<1>(dt_factor_)[0] : dt_;
    rate = with_source(cells, rate, splat(1));
    if (!Plain && tilt_) {  // a sloping capacity couples the average to the slopes in the mass matrix
      const Reals<Width> tilt = cells.template load<Width>(tilt_);
      DGLIMIT_UNROLL for (int k = 1; k < Width; ++k) rate[k] -= tilt[k] * rate[0];
    }
    DGLIMIT_UNROLL for (int c = 0; c < Width; ++c) u[c] += dt * rate[c];
    if (!Plain && target_) {
      const Reals<Width> target = cells.template load<Width>(target_);
      DGLIMIT_UNROLL for (int k = 1; k < Width; ++k) u[k] = penalise(u[k], target[k], gamma_ * dt);
    }
    if (damping.on) {
      if (production_) cells.store(production_, Reals<1>{damping.production});
      u = with_slopes_scaled(u, damping.factor(dt));
    }
    if (!Plain && !moves_slopes_) u = Reals<Width>{u[0]};
    return finish(cells, u);
  }

  template <class Cells>
  DGLIMIT_INLINE Reals<Width> with_source(Cells cells, Reals<Width> sum, Real weight) const {
    if (source_) [[unlikely]] {
      const Reals<Width> source = cells.template load<Width>(source_);
      DGLIMIT_UNROLL for (int c = 0; c < Width; ++c) sum[c] =
          multiply_add(weight * strength_, source[c], sum[c]);
    }
    return sum;
  }

  template <class Cells>
  DGLIMIT_INLINE Reals<Width> finish(Cells cells, const Reals<Width>& u) const {
    if (!start_) return u;
    const Real keep = !Plain && own_keep_ ? cells.template load<1>(own_keep_)[0] : keep_;
    return combine(u, cells.template load<Width>(start_), keep);
  }

 private:
  Real dt_, keep_, gamma_, strength_;
  bool moves_slopes_;
  View dt_factor_, own_keep_, tilt_, start_, source_, target_, production_;
};

}  // namespace dglimit::DGLIMIT_ISA
