// All that a face needs from the tables of one term of a nonlinear flux. A look-up is a long chain of
// dependent operations, so a traversal does better to `locate` several faces' states before it goes on to
// `look_up`.
#pragma once

#include "method/face.hpp"
#include "method/flux_tables.hpp"
#include "method/godunov.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Q>
DGLIMIT_INLINE Range states_reached(const FaceStates<Q>& u) {
  Range reached = hull(u.left, u.right);
  DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) {
    reached = hull(reached, hull(u.left + u.left_rise[q], u.right + u.right_rise[q]));
  }
  return reached;
}

template <int Q>
struct Samples {
  Knot left, right;
  Few<Knot, Q> upwind_trace;
  Few<Mask, Q> from_left;
  bool is_upwind;  // g is monotone over the states, so that Godunov's flux needs one trace
  TermAtAverages g;
  Reals<Q> low, high;  // Godunov's fluxes, or for LLF the sums of the two sides' fluxes
};

// With `Usual`, the flux is Godunov's and the entropy is the square.
template <bool Usual>
class Sampler {
 public:
  explicit Sampler(const Law& law) : tables_(law), law_(&law) {}

  const FluxTables<Usual>& tables() const { return tables_; }
  const FluxTable& table(int m) const { return law_->terms[m].table; }
  bool is_godunov() const { return Usual || law_->numerical_flux == NumericalFlux::godunov; }

  template <int Q, class Face>
  DGLIMIT_INLINE void locate(const Face& face, int term, Samples<Q>& samples) const {
    const int m = face.first_term + term;
    const FaceStates<Q> u = face.states();
    tables_.g(m).locate(u.left, samples.left);
    tables_.g(m).locate(u.right, samples.right);
    samples.is_upwind = false;
    if (!is_godunov()) return;
    const Reals<Q> v = face.velocity(term);
    const Trend trend = trend_over(table(m), states_reached(u));
    samples.is_upwind = !any(trend.turns);
    DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) {
      const Mask from_left = samples.from_left[q] = v[q] * trend.sign > 0;
      tables_.g(m).locate(from_left ? u.left + u.left_rise[q] : u.right + u.right_rise[q],
                          samples.upwind_trace[q]);
    }
  }

  template <int Q, class Face>
  DGLIMIT_INLINE void look_up(const Face& face, int term, Samples<Q>& samples) const {
    const int m = face.first_term + term;
    const Table& table_g = tables_.g(m);
    const FaceStates<Q> u = face.states();
    const Reals<Q> v = face.velocity(term);
    const TermAtAverages g = tables_.at_averages(m, u.left, u.right, samples.left, samples.right);
    samples.g.left = g.left;
    samples.g.right = g.right;
    samples.g.conserving = g.conserving;
    if (samples.is_upwind) [[likely]] {
      DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) {
        samples.low[q] = v[q] * (samples.from_left[q] ? g.left : g.right);
        samples.high[q] = v[q] * table_g.piece(samples.upwind_trace[q]).value();
      }
      return;
    }
    const Range between_averages =
        is_godunov() ? range_between(table(m), u.left, u.right, hull(g.left, g.right)) : Range{};
    DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) {
      const Real left = u.left + u.left_rise[q];
      const Real right = u.right + u.right_rise[q];
      const Real g_left = table_g(left).value();
      const Real g_right = table_g(right).value();
      if (is_godunov()) {
        samples.low[q] = godunov(v[q], between_averages, u.right - u.left);
        samples.high[q] =
            godunov(v[q], range_between(table(m), left, right, hull(g_left, g_right)), right - left);
      } else {
        samples.low[q] = v[q] * (g.left + g.right);
        samples.high[q] = v[q] * (g_left + g_right);
      }
    }
  }

 private:
  FluxTables<Usual> tables_;
  const Law* law_;
};

}  // namespace dglimit::DGLIMIT_ISA
