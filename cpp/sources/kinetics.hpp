// Taking a PointSystem from τ = 0 to 1 with error control. Most points need one explicit step. The others go
// on in steps of their own, explicit while that is stable, and then implicit.
#pragma once

#include <utility>

#include "sources/attempts.hpp"

namespace dglimit::DGLIMIT_ISA {

class Kinetics {
 public:
  // A point that fails ends in NaN. `system` is used up.
  void run(PointSystem& system, std::span<const Accuracy> accuracy, Outputs start, Outputs end,
           RowPool& pool) {
    system_ = &system;
    accuracy_ = accuracy;
    end_ = end;
    system.stop_sliding();
    attempts_.set_up(system, accuracy, pool);
    attempts_.u.assign(start.begin(), start.end());
    for (double** row : {&attempts_.tau, &attempts_.h, &status_}) *row = pool.take();
    const bool tries_gently = system.n() == 1 && !system.reaction->uses_time && !system.reaction->at_once;
    if (tries_gently && take_gentle_step(pool)) return;
    if (!tries_gently && take_single_step(end)) return;
    if (tries_gently && take_single_step_where_doubted(pool)) return;

    list_unfinished(pool);
    const Index n_waiting = system.count;
    pool.take(spare_, std::ssize(moved_));
    for (const double method : {explicit_steps, implicit_steps}) {
      select(n_waiting, method);
      for (Index attempt = 1; system.count > 0; ++attempt) {
        method == explicit_steps ? attempt_explicitly(attempt) : attempt_implicitly(pool);
        if (attempt % attempts_per_review == 0) review(attempt);
        retire(method);
      }
    }
  }

 private:
  // A point's status.
  static constexpr double finished = 0, explicit_steps = 1, implicit_steps = 2, failed = 3;
  static constexpr Index most_explicit_attempts = 40;
  static constexpr Index attempts_per_review = 64;
  static constexpr Index most_attempts = 1 << 20;

  // These return whether they did for all points.
  bool take_gentle_step(RowPool& pool) {
    doubted_ = nullptr;
    attempts_.gently(end_[0], [&](Index i, Mask mask) {
      if (doubted_ == nullptr) std::fill_n(doubted_ = pool.take(), system_->count, 0.0);
      store(doubted_ + i, mask ? splat(1) : Real{});
    });
    return doubted_ == nullptr;
  }

  // The others keep their result, so that no point's depends on its neighbours.
  bool take_single_step_where_doubted(RowPool& pool) {
    double* second_try = pool.take();
    const bool all_done = take_single_step({&second_try, 1});
    for (Index i = 0; i < system_->count; i += lanes) {
      const Mask is_doubted = load(doubted_ + i) > 0;
      store(end_[0] + i, is_doubted ? load(second_try + i) : load(end_[0] + i));
      store(status_ + i, is_doubted ? load(status_ + i) : splat(finished));
    }
    return all_done;
  }

  bool take_single_step(Outputs end) {
    bool all_done = true;
    const auto leave = [&](Index i, Mask done, Mask unstable) {
      if (std::exchange(all_done, false)) std::fill_n(status_, system_->count, finished);
      const Real method = unstable ? splat(implicit_steps) : splat(explicit_steps);
      store(status_ + i, done ? load(status_ + i) : max(load(status_ + i), method));
    };
    attempts_.explicitly<true>([&](int k) {
      return [&leave, accuracy = accuracy_[k], out = end[k]](Index i, Real u, Real change, Real error,
                                                             Mask unstable) DGLIMIT_INLINE_LAMBDA {
        const Real after = u + change;
        store(out + i, after);
        const Mask done = (error < accuracy.tolerance(u, u)) & (abs(change) <= accuracy.stride(u)) &
                          (!unstable) &
                          (after >= min(max(u, splat(-accuracy.round_off())), splat(accuracy.floor)));
        if (any(!done)) [[unlikely]]
          leave(i, done, unstable);
      };
    });
    return all_done;
  }

  // Copies all that the unfinished points need into `waiting_`, row by row as in `moved_`.
  void list_unfinished(RowPool& pool) {
    places_.clear();
    for (Index i = 0; i < system_->count; ++i) {
      if (status_[i] != finished) places_.push_back(i);
    }
    moved_ = {&attempts_.tau, &attempts_.h, &status_};
    for (double*& row : attempts_.u) moved_.push_back(&row);
    system_->for_each_row([&](const double*& row) { moved_.push_back(const_cast<double**>(&row)); });
    pool.take(waiting_, std::ssize(moved_));
    for (std::size_t r = 0; r < moved_.size(); ++r) gather(*moved_[r], places_, waiting_[r]);
    system_->count = std::ssize(places_);
    std::fill_n(waiting_[0], system_->count, 0.0);
    std::fill_n(waiting_[1], system_->count, 1.0);
    system_->slide_at_zero(pool);
    for (auto* rows : {&loosened_, &net_, &travelled_, &errors_}) pool.take(*rows, system_->n());
    share_ = pool.take();
    elapsed_ = pool.take();
    plain_ratio_ = pool.take();
  }

  // The last value fills the last vector.
  static void gather(const double* from, std::span<const Index> places, double* to) {
    const Index count = std::ssize(places);
    for (Index i = 0; i < count; ++i) to[i] = from[places[i]];
    if (count > 0) std::fill(to + count, to + round_up(count, max_lanes), to[count - 1]);
  }

  // Sets to work on the waiting points that have this status.
  void select(Index n_waiting, double method) {
    working_.clear();
    for (Index i = 0; i < n_waiting; ++i) {
      if (waiting_[2][i] == method) working_.push_back(i);
    }
    system_->count = std::ssize(working_);
    for (std::size_t r = 0; r < moved_.size(); ++r) gather(waiting_[r], working_, *moved_[r] = spare_[r]);
    for_each_tally([&](double* row) { std::fill_n(row, round_up(system_->count, max_lanes), 0.0); });
  }

  template <class Visit>
  void for_each_tally(const Visit& visit) const {
    for (const auto* rows : {&loosened_, &net_, &travelled_, &errors_}) std::ranges::for_each(*rows, visit);
    visit(elapsed_);
  }

  // Hands on the points that are no longer for this method, and closes the gaps.
  void retire(double method) {
    kept_.clear();
    for (Index i = 0; i < system_->count; ++i) {
      if (status_[i] == method) {
        kept_.push_back(i);
      } else if (status_[i] == implicit_steps) {
        for (std::size_t r = 0; r < moved_.size(); ++r) waiting_[r][working_[i]] = spare_[r][i];
      } else {
        for (int k = 0; k < system_->n(); ++k) {
          end_[k][places_[working_[i]]] =
              status_[i] == finished ? attempts_.u[k][i] : std::numeric_limits<double>::quiet_NaN();
        }
      }
    }
    if (std::ssize(kept_) == system_->count) return;
    system_->count = std::ssize(kept_);
    for (std::size_t i = 0; i < kept_.size(); ++i) working_[i] = working_[kept_[i]];
    for (double* row : spare_) gather(row, kept_, row);
    for_each_tally([&](double* row) { gather(row, kept_, row); });
  }

  void attempt_explicitly(Index attempt) {
    attempts_.explicitly<false>([&](int k) {
      return [&, k](Index i, Real /*u*/, Real change, Real error, Mask unstable) {
        store(attempts_.change[k] + i, change);
        store(attempts_.error[k] + i, change > 0 ? -error : error);  // so that it adds to any cut
        const Real status = attempt < most_explicit_attempts ? load(status_ + i) : splat(implicit_steps);
        store(status_ + i, unstable ? splat(implicit_steps) : status);
      };
    });
    stop_at_zero();
    conclude(explicit_steps);
  }

  void attempt_implicitly(RowPool& pool) {
    attempts_.implicitly(pool);
    stop_at_zero();
    attempts_.damp_errors();
    conclude(implicit_steps);
  }

  // Of the error to the tolerance. It is large for a NaN.
  Real error_ratio(Index i) const {
    Real worst{};
    for (int k = 0; k < system_->n(); ++k) {
      const Real u = load(attempts_.u[k] + i);
      const Real tolerance =
          accuracy_[k].tolerance(u, u + load(attempts_.change[k] + i)) + load(loosened_[k] + i);
      worst = max(worst, min(abs(load(attempts_.error[k] + i)) / tolerance, splat(1e30)));
    }
    return worst;
  }

  // A stiff step may go further, since its Jacobian leads it to where the rates balance.
  Real strides_of(Index i) const {
    Real most{};
    for (int k = 0; k < system_->n(); ++k) {
      const Real change = abs(load(attempts_.change[k] + i));
      const Real straight = abs(load(attempts_.first_rates[k] + i)) * load(system_->pace + i);
      const Real stride = accuracy_[k].stride(load(attempts_.u[k] + i)) + 1e-4 * max(straight, change) +
                          load(loosened_[k] + i);
      most = ((4 * change > straight * load(attempts_.h + i)) & (straight > 0)) ? max(change / stride, most)
                                                                                : most;
    }
    return most;
  }

  // Cuts the step short where a tracer runs out. All changes are cut alike, which keeps their sums. The
  // smaller of the two parts counts as an error.
  void stop_at_zero() {
    for (Index i = 0; i < system_->count; i += lanes) {
      store(plain_ratio_ + i, error_ratio(i));
      Real total{};
      for (const double* u : attempts_.u) total += abs(load(u + i));
      Real share = splat(1);
      for (int k = 0; k < system_->n(); ++k) {
        const Real room = max(load(attempts_.u[k] + i), Real{});
        const Real change = load(attempts_.change[k] + i);
        const Mask runs_out = is_kept_positive(k, i) & (room + change < -1e-17 * total);
        share = runs_out ? min(share, room / -change) : share;
      }
      store(share_ + i, share);
      for (int k = 0; k < system_->n(); ++k) {
        const Real change = load(attempts_.change[k] + i);
        store(attempts_.error[k] + i, share * load(attempts_.error[k] + i) - min(share, 1 - share) * change);
        store(attempts_.change[k] + i, share * change);
      }
    }
  }

  Mask is_kept_positive(int k, Index i) const {
    return accuracy_[k].least(load(attempts_.u[k] + i), load(attempts_.first_rates[k] + i)) >= 0;
  }

  // Takes the steps that were accurate enough, and chooses the next. A point that is about to change its
  // method takes none.
  void conclude(double method) {
    for (Index i = 0; i < system_->count; i += lanes) {
      const Real ratio = error_ratio(i);
      const Real share = load(share_ + i);
      const Real h = load(attempts_.h + i);
      const Real strides = strides_of(i);
      const Mask taken = (ratio <= 1) & (strides <= 1) & (share > 0) & (load(status_ + i) == method);
      Mask broken = h < 1e-300;
      for (int k = 0; k < system_->n(); ++k) {
        const Real u = load(attempts_.u[k] + i);
        const Real change = taken ? load(attempts_.change[k] + i) : Real{};
        // What is left of a tracer that has run out is round-off.
        const Mask ran_out = taken & is_kept_positive(k, i) & (u + change <= 1e-15 * u) & (change < 0);
        store(attempts_.u[k] + i, ran_out ? min(u, Real{}) : u + change);
        add(net_[k] + i, change);
        add(travelled_[k] + i, abs(change));
        add(errors_[k] + i, taken ? abs(load(attempts_.error[k] + i)) : Real{});
        broken = broken | !(abs(load(attempts_.first_rates[k] + i)) < 1e300);
      }
      const Real advance = taken ? share * h : Real{};
      const Real left = 1 - load(attempts_.tau + i) - advance;
      add(attempts_.tau + i, advance);
      add(elapsed_ + i, advance);

      Real growth = min(step_growth(ratio), max(0.9 / strides, splat(0.01)));
      const Mask aims_at_zero = (!taken) & (share > 0) & (share < 0.9) & (load(plain_ratio_ + i) <= 1);
      growth = aims_at_zero ? share * (1 + 1e-7) : (share > 0 ? growth : splat(0.2));
      store(attempts_.h + i, (growth * h * 1.05 >= left) & taken ? left : min(growth * h, left));
      store(status_ + i, broken ? splat(failed) : (left < 1e-14 ? splat(finished) : load(status_ + i)));
    }
  }

  static void add(double* to, Real x) { store(to, load(to) + x); }

  // A tracer can be held at a jump in its rate, pushed toward it from both sides. Its steps are then all
  // error and get it nowhere, however short they are. It is allowed to flutter by a small part of that push.
  void review(Index attempt) {
    for (Index i = 0; i < system_->count; i += lanes) {
      const auto is_rough = [&](int k) { return load(errors_[k] + i) > 0.05 * load(travelled_[k] + i); };
      Mask held{};
      // At the edge of where the rates are defined, only steps that change nothing succeed.
      Mask is_stuck = (load(elapsed_ + i) > 0) & (load(elapsed_ + i) < 1e-12 * load(attempts_.tau + i));
      for (int k = 0; k < system_->n(); ++k) {
        const Real u = load(attempts_.u[k] + i);
        is_stuck = is_stuck & (load(travelled_[k] + i) <= 1e-13 * abs(u));
        held = held | (is_rough(k) & (abs(load(net_[k] + i)) < 0.3 * load(travelled_[k] + i)) &
                       (load(errors_[k] + i) > accuracy_[k].tolerance(u, u)));
      }
      for (int k = 0; k < system_->n(); ++k) {
        const Real push = load(errors_[k] + i) / load(elapsed_ + i);
        const Real flutter = clamp(splat(1e-3 * accuracy_[k].size), {push / 512, push / 32});
        store(loosened_[k] + i, held & is_rough(k) ? flutter : load(loosened_[k] + i));
        for (double* tally : {net_[k], travelled_[k], errors_[k]}) store(tally + i, Real{});
      }
      store(elapsed_ + i, Real{});
      store(status_ + i, is_stuck ? splat(failed) : load(status_ + i));
      if (attempt >= most_attempts) store(status_ + i, splat(failed));
    }
  }

  PointSystem* system_ = nullptr;
  std::span<const Accuracy> accuracy_;
  Outputs end_;
  Attempts attempts_;
  double *status_ = nullptr, *doubted_ = nullptr, *share_ = nullptr, *plain_ratio_ = nullptr;

  std::vector<double**> moved_;           // the pointers to all rows that travel with a point
  std::vector<double*> waiting_, spare_;  // those rows, for the unfinished points and for those at work
  std::vector<Index> places_;             // of the unfinished points, among all
  std::vector<Index> working_;            // of those at work, among the unfinished
  std::vector<Index> kept_;

  std::vector<double*> loosened_;                  // what is added to the tolerance
  std::vector<double*> net_, travelled_, errors_;  // since the last review
  double* elapsed_ = nullptr;
};

}  // namespace dglimit::DGLIMIT_ISA
