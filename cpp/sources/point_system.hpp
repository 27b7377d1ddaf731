// The ordinary differential equations of a reaction at many points: du/dτ = pace·(rates + push).
#pragma once

#include <algorithm>
#include <limits>

#include "base/simd.hpp"
#include "sources/reaction.hpp"

namespace dglimit::DGLIMIT_ISA {

inline constexpr double just_above_zero = 1e-300;

// Rows of one length, in memory that a thread keeps between passes.
class RowPool {
 public:
  void reset(Index length) {
    if (length > length_) rows_.clear();
    length_ = std::max(length, length_);
    taken_ = 0;
  }
  double* take() {
    if (taken_ == rows_.size()) rows_.emplace_back(length_ + 8);  // so that rows do not share cache sets
    return rows_[taken_++].data();
  }
  void take(std::vector<double*>& rows, Index count) {
    rows.resize(count);
    for (double*& row : rows) row = take();
  }

 private:
  std::vector<Buffer> rows_;
  Index length_ = 0;
  std::size_t taken_ = 0;
};

class PointSystem {
 public:
  const Reaction* reaction = nullptr;
  std::span<const double> scalars;
  Index count = 0;

  // By point. The last three are optional, and `push` is by tracer.
  std::vector<const double*> fields;  // all inputs after the fed tracers
  const double *pace = nullptr, *gain = nullptr, *loss = nullptr;
  std::vector<const double*> push;

  int n() const { return static_cast<int>(reaction->fed.size()); }

  // Calls visit(pointer to a row) for all that is given by point.
  template <class Visit>
  void for_each_row(const Visit& visit) {
    for (const double*& row : fields) visit(row);
    for (const double*& row : push) visit(row);
    for (const double** row : {&pace, &gain, &loss}) {
      if (*row != nullptr) visit(*row);
    }
  }

  // The part that goes with the stages.
  void staged_rates(const double* tau, Outputs u, Outputs out) {
    call(reaction->rates, tau, u, out);
    for (Index i = 0; gain != nullptr && i < count; i += lanes) scale(out, i, staged_share(u, out, i));
  }

  // The rest.
  void rates(const double* tau, Outputs u, Outputs out) {
    own_rates(tau, u, out);
    if (!lifted_.empty()) slide(tau, u, out);
  }

  // From now on, a tracer that is fed at zero and consumed just above it is consumed as fast as it is fed.
  void slide_at_zero(RowPool& pool) {
    pool.take(lifted_, n());
    pool.take(lifted_rates_, n());
  }
  void stop_sliding() { lifted_.clear(); }

  void derivatives(const double* tau, Outputs u, Outputs out) { call(reaction->derivatives, tau, u, out); }

 private:
  void own_rates(const double* tau, Outputs u, Outputs out) {
    call(reaction->rates, tau, u, out);
    for (Index i = 0; gain != nullptr && i < count; i += lanes) scale(out, i, 1 - staged_share(u, out, i));
    for (std::size_t k = 0; k < push.size(); ++k) {
      for (Index i = 0; i < count; i += lanes) store(out[k] + i, load(out[k] + i) + load(push[k] + i));
    }
  }

  // Filippov's mixture of the rates on the two sides.
  void slide(const double* tau, Outputs u, Outputs out) {
    bool any_fed = false;
    for (int k = 0; k < n(); ++k) {
      for (Index i = 0; i < count; i += lanes) {
        const Mask is_fed = (load(u[k] + i) == 0) & (load(out[k] + i) > 0);
        store(lifted_[k] + i, is_fed ? splat(just_above_zero) : load(u[k] + i));
        any_fed = any_fed || any(is_fed);
      }
    }
    if (!any_fed) return;
    own_rates(tau, lifted_, lifted_rates_);
    for (Index i = 0; i < count; i += lanes) {
      const auto share_of = [&](int k) {
        const Real above = load(lifted_rates_[k] + i);
        const Mask slides = (load(lifted_[k] + i) != load(u[k] + i)) & (above < 0);
        return slides ? load(out[k] + i) / (load(out[k] + i) - above) : splat(2);
      };
      Real share = splat(2);
      for (int k = 0; k < n(); ++k) share = min(share_of(k), share);
      for (int k = 0; k < n(); ++k) {
        const Real rate = load(out[k] + i);
        const Real mixed = share_of(k) == share ? Real{} : rate + share * (load(lifted_rates_[k] + i) - rate);
        store(out[k] + i, share < 2 ? mixed : rate);
      }
    }
  }

  void call(const RowFunction& function, const double* tau, Outputs u, Outputs out) {
    inputs_.assign(1, tau);
    inputs_.insert(inputs_.end(), u.begin(), u.end());
    inputs_.insert(inputs_.end(), fields.begin(), fields.end());
    function(inputs_, scalars, out, count);
  }

  // One for all tracers, so that each part conserves what the whole does.
  Real staged_share(Outputs u, Outputs rates, Index i) const {
    Real share = splat(1);
    for (std::size_t k = 0; k < u.size(); ++k) {
      const Real value = load(u[k] + i);
      const Real rate = load(rates[k] + i);
      const Real allowed = abs(value) * ((rate < 0) != (value < 0) ? load(loss + i) : load(gain + i));
      share = abs(rate) > allowed ? min(share, allowed / abs(rate)) : share;
    }
    return share;
  }

  static void scale(Outputs rows, Index i, Real factor) {
    for (double* row : rows) store(row + i, factor * load(row + i));
  }

  std::vector<const double*> inputs_;
  std::vector<double*> lifted_, lifted_rates_;
};

// How closely a tracer is followed, and whether it is kept from crossing zero.
struct Accuracy {
  static constexpr double relative = 1e-5;  // of the second-order result. The third-order one is kept
  static constexpr double none = -std::numeric_limits<double>::infinity();

  double size = 0;      // of the tracer's largest average
  double floor = none;  // zero if no average lies below that by more than round-off

  bool has_round_off = false;  // below the floor

  double round_off() const { return 1e-12 * size; }

  DGLIMIT_INLINE Real tolerance(Real before, Real after) const {
    return relative * (max(abs(before), abs(after)) + (1e-6 * size + 1e-250));
  }

  // No estimate of the error sees what lies between the stages, so a step may not go further than this.
  DGLIMIT_INLINE Real stride(Real u) const { return 0.125 * (abs(u) + size); }

  // The value at which the rates are first taken.
  DGLIMIT_INLINE Real first_value(Real u) const { return u >= -round_off() ? max(u, splat(floor)) : u; }

  // The least value in an attempt that starts at `u` with `rate`. It is just above zero while a tracer is
  // running out, so that a sink such as −(u > 0) stays on until then.
  DGLIMIT_INLINE Real least(Real u, Real rate) const {
    return u > 0 ? splat(floor + just_above_zero)
                 : (((u >= -round_off()) & (rate >= 0)) ? splat(floor) : splat(none));
  }
};

}  // namespace dglimit::DGLIMIT_ISA
