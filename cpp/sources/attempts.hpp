// One step of a PointSystem, of a length of each point's own, by an explicit or a linearly implicit method.
// Both are of third order, with an embedded one of second, and their changes conserve whatever the rates do.
#pragma once

#include "sources/point_system.hpp"

namespace dglimit::DGLIMIT_ISA {

// The factor on a step whose error was this many times the tolerance.
DGLIMIT_INLINE Real step_growth(Real ratio) {
  return clamp(0.85 / sqrt(sqrt(ratio)), {splat(0.2), ratio < 1e-12 ? splat(1e3) : splat(5)});
}

class Attempts {
 public:
  // By point, and from `u` on by tracer too.
  double *tau = nullptr, *h = nullptr;
  std::vector<double*> u, first_rates, change, error;

  void set_up(PointSystem& system, std::span<const Accuracy> accuracy, RowPool& pool) {
    system_ = &system;
    accuracy_ = accuracy;
    for (auto* rows : {&first_rates, &change, &error, &values_, &later_rates_}) pool.take(*rows, system.n());
    later_ = pool.take();
    jacobian_.clear();
  }

  // A tuned form of a whole step for one tracer whose rate does not depend on τ. Ralston's two stages are
  // then of third order once the term h³f′²f/6 is added, which their difference gives. That is accurate where
  // the step changes neither the value nor its rate by more than a fiftieth. Calls doubt(place, mask) for the
  // other points.
  template <class Doubt>
  DGLIMIT_INLINE void gently(double* end, const Doubt& doubt) {
    constexpr double small = 0.02;
    const Index count = system_->count;
    const double *pace = system_->pace, *start = u[0], *rates_1 = first_rates[0], *rates_2 = later_rates_[0];
    double* later = values_[0];
    system_->rates(tau, u, first_rates);
#pragma GCC unroll 4
    for (Index i = 0; i < count; i += lanes)
      store(later + i, multiply_add((2.0 / 3) * load(pace + i), load(rates_1 + i), load(start + i)));
    system_->rates(tau, values_, later_rates_);
#pragma GCC unroll 2
    for (Index i = 0; i < count; i += lanes) {
      const Real value = load(start + i);
      const Real rate = load(rates_1 + i);
      const Real first = load(pace + i) * rate;
      // hf′·2/3, which is zero at rest.
      const Real bend = (load(rates_2 + i) - rate) / (rate + just_above_zero);
      store(end + i, multiply_add(first, 1 + bend * (0.75 + 0.375 * bend), value));
      const Mask fine = (abs(first) <= small * abs(value)) & (abs(bend) <= small * 2 / 3);
      if (any(!fine)) [[unlikely]]
        doubt(i, !fine);
    }
  }

  // Shu and Osher's three stages, whose first two are Heun's. Calls finish(tracer)(place, u, change, error,
  // whether the error shows that the step is unstable). A `Whole` step is over all of τ, and takes less care
  // near zero, so it is of no use where a tracer ends below that.
  template <bool Whole, class Finish>
  DGLIMIT_INLINE void explicitly(const Finish& finish) {
    const bool sets_times = !Whole || system_->reaction->uses_time;
    for (Index i = 0; Whole && sets_times && i < system_->count; i += lanes) {
      store(tau + i, Real{});
      store(h + i, splat(1));
    }
    if (Whole && std::ranges::none_of(accuracy_, &Accuracy::has_round_off)) {
      system_->rates(tau, u, first_rates);
    } else {
      find_first_rates();
    }
    if (sets_times) set_later(1);
    at_stage<Whole>([&](int k) {
      return [rate = first_rates[k]](Index i) DGLIMIT_INLINE_LAMBDA { return load(rate + i); };
    });
    system_->rates(later_, values_, later_rates_);
    if (sets_times) set_later(0.5);
    at_stage<Whole>([&](int k) {
      return [first = first_rates[k], second = later_rates_[k]](Index i)
                 DGLIMIT_INLINE_LAMBDA { return 0.25 * (load(first + i) + load(second + i)); };
    });
    system_->rates(later_, values_, error);
    for (int k = 0; k < system_->n(); ++k) {
      const double *start = u[k], *rates_1 = first_rates[k], *rates_2 = later_rates_[k], *rates_3 = error[k];
      const double *steps = h, *pace = system_->pace;
      const auto end = finish(k);
      for (Index i = 0, count = system_->count; i < count; i += lanes) {
        const Real half = 0.5 * (Whole ? load(pace + i) : load(steps + i) * load(pace + i));
        const Real first = load(rates_1 + i);
        const Real second = load(rates_2 + i);
        const Real heun = half * (first + second);
        const Real excess = (4.0 / 3) * half * (load(rates_3 + i) - 0.5 * (first + second));
        const Real value = load(start + i);
        // The excess can vanish by chance, so a rate that changes by much counts too.
        const Real doubt = abs(excess) + 5e-4 * half * abs(second - first);
        end(i, value, heun + excess, doubt,
            abs(excess) > half * (abs(first) + abs(second)) + 1e-13 * abs(value));
      }
    }
  }

  // Sandu and others' Rodas3, which is L-stable. It may shorten `h`.
  void implicitly(RowPool& pool) {
    const int n = system_->n();
    if (jacobian_.empty()) {
      pool.take(jacobian_, n * (n + 1));
      pool.take(factors_, n * n);
      for (auto& rows : stages_) pool.take(rows, n);
    }
    find_first_rates();
    system_->derivatives(tau, values_, jacobian_);
    limit_step();
    factorise();
    auto &k1 = stages_[0], &k2 = stages_[1], &k3 = stages_[2];
    solve_stage(k1, first_rates, 0.5, [](int /*k*/, Index /*i*/) { return Real{}; });
    solve_stage(k2, first_rates, 1.5, [&](int k, Index i) { return 4 * load(k1[k] + i); });
    const auto lead = [&](int k, Index i) { return load(k1[k] + i) - load(k2[k] + i); };
    find_later_rates([&](int k, Index i) { return 2 * load(k1[k] + i); });
    solve_stage(k3, later_rates_, 0, lead);
    const auto second_order = [&](int k, Index i) { return 2 * load(k1[k] + i) + load(k3[k] + i); };
    find_later_rates(second_order);
    solve_stage(error, later_rates_, 0,
                [&](int k, Index i) { return lead(k, i) - (8.0 / 3) * load(k3[k] + i); });
    for_each_value([&](int k, Index i) { store(change[k] + i, second_order(k, i) + load(error[k] + i)); });
  }

  // After `implicitly`. An error in a mode that decays before τ = 1 does no harm, so it is damped once for
  // each further step that there is room for, up to three.
  void damp_errors() {
    for (int further = 1; further <= 3; ++further) {
      for_each_value([&](int k, Index i) { store(values_[k] + i, load(error[k] + i)); });
      solve(values_);
      for_each_value([&](int k, Index i) {
        const Mask has_room = load(tau + i) + (further + 0.99) * load(h + i) <= 1;
        store(error[k] + i, has_room ? load(values_[k] + i) : load(error[k] + i));
      });
    }
  }

 private:
  static constexpr double gamma = 0.5;

  template <class Work>
  DGLIMIT_INLINE void for_each_value(const Work& work) const {
    for (int k = 0; k < system_->n(); ++k) {
      for (Index i = 0, count = system_->count; i < count; i += lanes) work(k, i);
    }
  }

  Real step(Index i) const { return load(h + i) * load(system_->pace + i); }
  double* derivative(int rate, int by) const { return jacobian_[(rate * (system_->n() + 1)) + by]; }
  double* factor(int row, int column) const { return factors_[(row * system_->n()) + column]; }

  void find_first_rates() {
    for (int k = 0; k < system_->n(); ++k) {
      const Accuracy accuracy = accuracy_[k];
      const double* start = u[k];
      double* out = values_[k];
      for (Index i = 0, count = system_->count; i < count; i += lanes)
        store(out + i, accuracy.first_value(load(start + i)));
    }
    system_->rates(tau, values_, first_rates);
  }

  void set_later(double fraction) {
    const double *from = tau, *steps = h;
    double* out = later_;
    for (Index i = 0, count = system_->count; i < count; i += lanes)
      store(out + i, load(from + i) + fraction * load(steps + i));
  }

  template <bool Whole, class SlopeOfTracer>
  DGLIMIT_INLINE void at_stage(const SlopeOfTracer& slope_of) {
    for (int k = 0; k < system_->n(); ++k) {
      const Accuracy accuracy = accuracy_[k];
      const auto slope = slope_of(k);
      const double *start = u[k], *first = first_rates[k], *steps = h, *pace = system_->pace;
      double* out = values_[k];
      const Index count = system_->count;
#pragma GCC unroll 2
      for (Index i = 0; i < count; i += lanes) {
        const Real value = load(start + i);
        const Real step = Whole ? load(pace + i) : load(steps + i) * load(pace + i);
        const Real least = Whole ? splat(accuracy.floor) : accuracy.least(value, load(first + i));
        store(out + i, max(least, multiply_add(step, slope(i), value)));
      }
    }
  }

  // Conserved sums carry the round-off of step × rate, so that must not be far larger than the tracers
  // while the step is stiff.
  void limit_step() {
    for (Index i = 0; i < system_->count; i += lanes) {
      Real size{};
      Real fastest{};
      for (int k = 0; k < system_->n(); ++k) {
        size += abs(load(u[k] + i)) + 1e-6 * accuracy_[k].size;
        fastest = max(fastest, abs(load(first_rates[k] + i)));
      }
      Real stiffness{};
      for (int entry = 0, n = system_->n(); entry < n * n; ++entry)
        stiffness = max(abs(load(derivative(entry / n, entry % n) + i)), stiffness);
      const Real longest = max(100 * size / fastest, 1 / stiffness) / load(system_->pace + i);
      store(h + i, size > 0 ? min(longest, load(h + i)) : load(h + i));
    }
  }

  // I − γhJ, in place, with the pivots inverted. A small pivot means growth that the step cannot follow, and
  // gives NaN.
  void factorise() {
    const int n = system_->n();
    for (Index i = 0; i < system_->count; i += lanes) {
      for (int row = 0; row < n; ++row) {
        for (int column = 0; column <= n; ++column) {
          Real entry = load(derivative(row, column) + i);
          entry = abs(entry) < 1e300 ? entry : Real{};  // such as that of √u at zero
          store(derivative(row, column) + i, entry);
          if (column < n) store(factor(row, column) + i, (row == column ? 1 : 0) - gamma * step(i) * entry);
        }
      }
      for (int p = 0; p < n; ++p) {
        const Real pivot = load(factor(p, p) + i);
        const Real inverse = pivot > 0.25 ? 1 / pivot : splat(std::numeric_limits<double>::quiet_NaN());
        store(factor(p, p) + i, inverse);
        for (int row = p + 1; row < n; ++row) {
          const Real multiple = load(factor(row, p) + i) * inverse;
          store(factor(row, p) + i, multiple);
          for (int c = p + 1; c < n; ++c)
            store(factor(row, c) + i, load(factor(row, c) + i) - multiple * load(factor(p, c) + i));
        }
      }
    }
  }

  void solve(Outputs x) const {
    const int n = system_->n();
    const Index count = system_->count;
    const auto eliminate = [&](int row, int column) {
      const double *entry = factor(row, column), *known = x[column];
      double* out = x[row];
      for (Index i = 0; i < count; i += lanes)
        store(out + i, load(out + i) - load(entry + i) * load(known + i));
    };
    for (int row = 1; row < n; ++row) {
      for (int column = 0; column < row; ++column) eliminate(row, column);
    }
    for (int row = n - 1; row >= 0; --row) {
      for (int column = row + 1; column < n; ++column) eliminate(row, column);
      const double* inverse = factor(row, row);
      double* out = x[row];
      for (Index i = 0; i < count; i += lanes) store(out + i, load(out + i) * load(inverse + i));
    }
  }

  template <class Earlier>
  void solve_stage(Outputs out, Outputs rates, double time_weight, const Earlier& earlier) const {
    for_each_value([&](int k, Index i) {
      const Real rate =
          load(rates[k] + i) + time_weight * load(h + i) * load(derivative(k, system_->n()) + i);
      store(out[k] + i, gamma * (step(i) * rate + earlier(k, i)));
    });
    solve(out);
  }

  // The rates go on linearly below a tracer's least value, where they may not be defined.
  template <class Offset>
  void find_later_rates(const Offset& offset) {
    set_later(1);
    for_each_value([&](int k, Index i) {
      const Real start = load(u[k] + i);
      const Real value = start + offset(k, i);
      const Real seen = max(accuracy_[k].least(start, load(first_rates[k] + i)), value);
      store(values_[k] + i, seen);
      store(change[k] + i, value - seen);
    });
    system_->rates(later_, values_, later_rates_);
    for (int by = 0; by < system_->n(); ++by) {
      for_each_value([&](int k, Index i) {
        store(later_rates_[k] + i,
              load(later_rates_[k] + i) + load(derivative(k, by) + i) * load(change[by] + i));
      });
    }
  }

  PointSystem* system_ = nullptr;
  std::span<const Accuracy> accuracy_;
  double* later_ = nullptr;
  std::vector<double*> values_, later_rates_, jacobian_, factors_;
  std::array<std::vector<double*>, 3> stages_;
};

}  // namespace dglimit::DGLIMIT_ISA
