// A tabulated flux Σ v_m g_m(u), as the traversals see a law.
#pragma once

#include "method/advection.hpp"
#include "method/sampler.hpp"
#include "method/wave_speed.hpp"

namespace dglimit::DGLIMIT_ISA {

// `Usual` is for Variant::usual_nonlinear.
template <bool Usual>
class NonlinearLaw {
 public:
  static constexpr bool nonlinear = true;
  static constexpr bool always_mcl = false;
  static constexpr bool records = !Usual;
  static constexpr int face_terms = Usual ? 1 : max_terms;

  explicit NonlinearLaw(const Stage& stage)
      : sampler_(*stage.law),
        law_(stage.law),
        n_terms_(static_cast<int>(law_->terms.size())),
        stage_(&stage) {
    const Cubics& knots = table(0).g;
    const Real lowest = splat(knots.lower + knots.spacing);
    entropy_slack_ = 1e-15 * law_->data_range * jump_v(lowest, lowest + law_->data_range);
  }

  int n_terms() const { return n_terms_; }

  const Sampler<Usual>& sampler() const { return sampler_; }
  const FluxTables<Usual>& tables() const { return sampler_.tables(); }

  DGLIMIT_INLINE CellFlux cell_flux(int m, Real average, Real variance) const {
    Few<Knot, 2> knots;
    tables().locate_cell(m, average, variance, knots);
    return tables().in_cell(m, knots);
  }

  DGLIMIT_INLINE Damping slope_damping(Real average, Real variance, Real slope_work, Real from_faces) const {
    if (!law_->entropy.cell) return {};
    return entropy_damping(slope_work, from_faces, variance, tables().entropy_variable(average).slope);
  }

  // Whether any wave between the states `u` runs against the normal, at any point of a face where term m
  // has the normal velocities velocity(m).
  template <int Q, class Velocities>
  Mask any_wave_enters(const Velocities& velocity, Range u) const {
    Few<Range, Q> speeds{};
    Real fastest{};
    for (int m = 0; m < n_terms_; ++m) {
      const Reals<Q> v = velocity(m);
      if (!any(dot(v, v) > 0)) continue;
      const Range term = speed_range(tables().g(m), table(m).inflections, u);
      for (int q = 0; q < Q; ++q) {
        speeds[q] = add_speeds(speeds[q], v[q], term);
        fastest += SpeedBound{}.of_term(v[q], table(m));
      }
    }
    Real inward{};
    for (const Range& range : speeds.values) inward = max(inward, -range.lower);
    return inward > 1e-9 * fastest;  // the tables' speeds are not exact at zero
  }

  template <int Q, class Face>
  DGLIMIT_INLINE LimitedFlux<Q> face_flux(const Face& face) const {
    const FaceStates<Q> u = face.states();
    const bool from_bounds = !Usual && stage_->speed_from_bounds;
    return limited(face, solve<Q>(face, u, from_bounds ? bounds_of_both(face, u) : states_reached(u)));
  }

  // The same from the samples of the face's one term.
  template <int Q, class Face>
  DGLIMIT_INLINE LimitedFlux<Q> face_flux(const Face& face, const Samples<Q>& samples) const {
    static_assert(Usual);
    return limited(
        face, add_up<Q>(face, face.states(), Range{},
                        [&](int /*term*/) DGLIMIT_INLINE_LAMBDA -> const Samples<Q>& { return samples; }));
  }

  template <int Q, class Face>
  DGLIMIT_INLINE SlopeFactors slope_factors(const Face& face) const {
    const FaceStates<Q> u = face.states();
    const Range bounds = bounds_of_both(face, u);

    const FaceFlux<Q> flux = solve<Q>(face, u, bounds).flux;
    SlopeFactors beta =
        fc_factors(fc_nonlinear_part<Q>(flux.speed, u.left_rise, -1),
                   fc_nonlinear_part<Q>(flux.speed, u.right_rise, 1), flux_bounds(limiter(), face, flux.bar));
    if (has_local_speed()) {  // λ holds for traces within the bounds only
      DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) {
        beta.left = min(beta.left, point_factor(u.left, u.left_rise[q], bounds));
        beta.right = min(beta.right, point_factor(u.right, u.right_rise[q], bounds));
      }
    }
    return beta;
  }

 private:
  template <int Q>
  struct Waves {
    FaceFlux<Q> flux;
    Real conserving, jump_v;
  };

  DGLIMIT_INLINE Real jump_v(Real left, Real right) const {
    return tables().entropy_variable(right).value - tables().entropy_variable(left).value;
  }

  FluxLimiter limiter() const { return Usual ? FluxLimiter::mcl : stage_->limiter; }
  bool is_godunov() const { return sampler_.is_godunov(); }
  SpeedBound speed_bound() const { return {Usual ? 0 : law_->fixed_speed}; }
  bool has_local_speed() const { return !is_godunov() && speed_bound().fixed == 0; }
  const FluxTable& table(int m) const { return sampler_.table(m); }

  template <int Q, class Face>
  static DGLIMIT_INLINE Range bounds_of_both(const Face& face, const FaceStates<Q>& u) {
    const auto with = [](Range total, Range bounds, Mask is_ghost) DGLIMIT_INLINE_LAMBDA {
      return hull(total, Range{is_ghost ? total.lower : bounds.lower, is_ghost ? total.upper : bounds.upper});
    };
    const Range left = with(hull(u.left, u.right), face.left_bounds(), face.left_is_ghost());
    return with(left, face.right_bounds(), face.right_is_ghost());
  }

  template <int Q, class Face>
  DGLIMIT_INLINE LimitedFlux<Q> limited(const Face& face, const Waves<Q>& waves) const {
    if (limiter() == FluxLimiter::low_order) return with_production(low_order_flux(waves.flux), waves);
    Real allowed = bounded_flux(limiter(), face, waves.flux);
    if (law_->entropy.face) {
      allowed = entropy_stable_flux(allowed, sum(waves.flux.low), waves.conserving, waves.jump_v,
                                    entropy_slack_ * waves.flux.bar.lambda);
    }
    LimitedFlux<Q> flux =
        !Usual && stage_->steady ? blend_continuously(waves.flux, allowed) : blend(waves.flux, allowed);
    if constexpr (!Usual) flux.recorded = correction_factor(waves.flux, allowed);
    return with_production(flux, waves);
  }

  template <int Q>
  static DGLIMIT_INLINE LimitedFlux<Q> with_production(LimitedFlux<Q> flux, const Waves<Q>& waves) {
    flux.entropy_production = face_entropy_production(flux.total, waves.conserving, waves.jump_v);
    return flux;
  }

  template <int Q>
  static DGLIMIT_INLINE Real trace_jump(const FaceStates<Q>& u, int q) {
    return (u.right + u.right_rise[q]) - (u.left + u.left_rise[q]);
  }

  template <int Q, class Face>
  DGLIMIT_INLINE Waves<Q> solve(const Face& face, const FaceStates<Q>& u, Range speed_states) const {
    Samples<Q> samples{};
    return add_up<Q>(face, u, speed_states, [&](int term) DGLIMIT_INLINE_LAMBDA -> const Samples<Q>& {
      sampler_.locate(face, term, samples);
      sampler_.look_up(face, term, samples);
      return samples;
    });
  }

  // Both fluxes, and what the entropy correction needs. A local λ is the maximum over `speed_states`. The sum
  // of the terms' Godunov fluxes is monotone, and is Godunov's own where one term crosses a face.
  template <int Q, class Face, class SamplesOfTerm>
  DGLIMIT_INLINE Waves<Q> add_up(const Face& face, const FaceStates<Q>& u, Range speed_states,
                                 const SamplesOfTerm& samples_of) const {
    const Real jump = u.right - u.left;
    const bool local_speed = has_local_speed();

    Waves<Q> waves;
    waves.conserving = empty_sum();
    waves.jump_v = jump_v(u.left, u.right);
    FaceFlux<Q>& flux = waves.flux;
    Reals<Q> high;
    Few<Range, Q> speeds{};
    DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) flux.low[q] = flux.speed[q] = high[q] = empty_sum();
    Real f_i = empty_sum();
    Real f_j = empty_sum();
    for (int term = 0; term < (Usual ? 1 : n_terms_); ++term) {
      if (!face.carries(term)) continue;
      const int m = face.first_term + term;
      const Reals<Q> v = face.velocity(term);
      const Samples<Q>& samples = samples_of(term);
      f_i += sum(v) * samples.g.left;
      f_j += sum(v) * samples.g.right;
      waves.conserving += sum(v) * samples.g.conserving;
      DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) {
        flux.low[q] += samples.low[q];
        high[q] += samples.high[q];
      }
      if (local_speed) {
        const Range slopes = speed_range(tables().g(m), table(m).inflections, speed_states);
        DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) speeds[q] = add_speeds(speeds[q], v[q], slopes);
      } else {
        DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) flux.speed[q] += speed_bound().of_term(v[q], table(m));
      }
    }

    DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) {
      flux.speed[q] =
          local_speed ? max(-speeds[q].lower, speeds[q].upper) : speed_bound().total(flux.speed[q]);
      if (!is_godunov()) {
        flux.low[q] = llf(flux.low[q], flux.speed[q], jump);
        high[q] = llf(high[q], flux.speed[q], trace_jump(u, q));
      }
      flux.anti[q] = flux.low[q] - high[q];
    }
    flux.bar = bar_states(sum(flux.speed), sum(flux.low), u.left, u.right, f_i, f_j);
    return waves;
  }

  Sampler<Usual> sampler_;
  const Law* law_;
  int n_terms_;
  const Stage* stage_;
  Real entropy_slack_{};
};

}  // namespace dglimit::DGLIMIT_ISA
