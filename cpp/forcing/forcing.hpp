// Data that changes in time. At any time it has a form, which holds all that depends on position, and a few
// scalars. Those come from its dials: the time itself, or numbers that the caller works out from it.
#pragma once

#include <deque>
#include <functional>

#include "base/halo.hpp"
#include "formulas/program.hpp"

namespace dglimit {

// Thrown on all processes at once.
struct Fault : std::runtime_error {
  // `kind` is "too long", "too long for levels" or "too many" of steps, "not finite" of data, "indefinite" of
  // a diffusivity, or "reaction".
  Fault(const char* kind, double time, double step = 0, Index failed_cell = -1)
      : std::runtime_error(kind), t(time), dt(step), cell(failed_cell) {}

  double t, dt;
  Index cell;
};

// A process whose callback has thrown meets the others here, so this must follow any that may.
inline void require_finite(const Halo& halo, bool finite, double t) {
  if (halo.least<1>({finite ? 1.0 : 0.0})[0] == 0) throw Fault("not finite", t);
}

// What was made for the last few times, which the choice of a step and its stages all ask for.
template <class Value>
class Recent {
 public:
  // make(value) is handed an old value, whose storage it can use again.
  template <class Make>
  Value& at(double t, const Make& make) {
    for (Entry& entry : entries_) {
      if (entry.t == t) return entry.value;
    }
    Entry entry{t, {}};
    if (entries_.size() == kept || (!entries_.empty() && entries_.front().t < obsolete_)) {
      entry.value = std::move(entries_.front().value);
      entries_.pop_front();
    }
    make(entry.value);
    return entries_.emplace_back(std::move(entry)).value;
  }

  void release_before(double t) { obsolete_ = t; }
  void forget() {
    for (Entry& entry : entries_) entry.t = never;
  }

 private:
  struct Entry {
    double t;
    Value value;
  };
  static constexpr std::size_t kept = 6;
  static constexpr double never = -1;

  std::deque<Entry> entries_;
  double obsolete_ = 0;
};

struct Timed {
  std::shared_ptr<const Program> clockwork;  // from the dials to the scalars; without it they are the same
};

template <class Form>
struct Forcing {
  using Dials = std::pair<std::shared_ptr<Form>, std::vector<double>>;

  std::shared_ptr<Form> form;           // if there is only one, and the time is its dial
  std::function<Dials(double t)> read;  // or else

  // The form and its scalars.
  Dials at(double t) const {
    Dials found = read ? read(t) : Dials{form, {t}};
    if (found.first->clockwork) found.second = found.first->clockwork->numbers(found.second);
    return found;
  }
};

}  // namespace dglimit
