// What is done with L w in each cell, on any layout.
#pragma once

#include "base/simd.hpp"
#include "base/threads.hpp"
#include "diffusion/conduction.hpp"

namespace dglimit::DGLIMIT_ISA {

// A state's averages lie apart on a mesh.
template <bool Contiguous>
DGLIMIT_INLINE Real load_averages(const View& field, Index slot) {
  if (Contiguous || field.slot_stride == 1) return load(field.data + slot);
  return from_lanes([&](int lane) DGLIMIT_INLINE_LAMBDA { return field(slot + lane, 0); });
}

template <bool Contiguous>
DGLIMIT_INLINE void store_averages(const View& field, Index slot, Real values) {
  if (Contiguous || field.slot_stride == 1) return store(field.data + slot, values);
  DGLIMIT_UNROLL for (int lane = 0; lane < lanes; ++lane) field(slot + lane, 0) = lane_of(values, lane);
}

class RunningRange {
 public:
  DGLIMIT_INLINE void add(Real values, Mask counts) const {
    range_.lower = min(counts ? values : splat(unbounded), range_.lower);
    range_.upper = max(counts ? values : splat(-unbounded), range_.upper);
  }
  DGLIMIT_INLINE TracerRange result() const {
    TracerRange found;
    for (int lane = 0; lane < lanes; ++lane)
      found.add({lane_of(range_.lower, lane), lane_of(range_.upper, lane)});
    return found;
  }

 private:
  Range range_{splat(unbounded), splat(-unbounded)};
};

// `Rates` has `n_runs()` of cells, and for_cells<WithRate>(w, run, visit), which calls visit(slot, L w,
// whether the cells take part).
template <class Rates>
class Combinations final : public Rates {
 public:
  using Rates::Rates;

  TracerRange combine(const Potential& w, const Combination& given) const override {
    // A term that is left out reads w again, which is in cache.
    const auto or_w = [&](Weighted term) { return term.values ? term : Weighted{w.values, 0}; };
    const Weighted first = or_w(given.first), second = or_w(given.second);
    return over_runs([&](Index run) {
             const RunningRange range;
             const auto visit = [&range, first, second, base = given.base.data, values = w.values.data,
                                 out = given.out.data,
                                 weights = Reals<4>{splat(given.of_rate), splat(given.of_itself),
                                                    splat(first.weight), splat(second.weight)}](
                                    Index slot, Real rate, Mask takes_part) DGLIMIT_INLINE_LAMBDA {
               const Real terms = multiply_add(weights[2], load_averages<contiguous>(first.values, slot),
                                               weights[3] * load_averages<contiguous>(second.values, slot));
               const Real total =
                   multiply_add(weights[0], rate, multiply_add(weights[1], load(values + slot), terms));
               store(out + slot, base != nullptr ? load(base + slot) + total : total);
               range.add(total, takes_part);
             };
             if (given.of_rate == 0) {
               this->template for_cells<false>(w, run, visit);
             } else {
               this->template for_cells<true>(w, run, visit);
             }
             return Ranges{{}, range.result()};
           })
        .after;
  }

  Ranges apply(const Potential& w, const Application& application) const override {
    return over_runs([&](Index run) {
      const RunningRange before, after;
      this->template for_cells<true>(
          w, run,
          [&before, &after, given = application](Index slot, Real rate, Mask takes_part)
              DGLIMIT_INLINE_LAMBDA {
                const Real length =
                    given.ratio ? given.length * load(given.ratio.data + slot) : splat(given.length);
                const Real old = load_averages<contiguous>(given.state, slot);
                const Real changed = multiply_add(length, rate, old);
                store_averages<contiguous>(given.state, slot, changed);
                if (given.before) store(given.before.data + slot, old);
                if (given.after) store(given.after.data + slot, changed);
                before.add(old, takes_part);
                after.add(changed, takes_part);
              });
      return Ranges{before.result(), after.result()};
    });
  }

 private:
  static constexpr bool contiguous = Rates::has_contiguous_averages;

  template <class Work>
  Ranges over_runs(const Work& work) const {
    std::vector<Ranges> by_run(this->n_runs());
    parallel_for(this->n_runs(), this->threads_, [&](Index run) { by_run[run] = work(run); });
    Ranges total;
    for (const Ranges& part : by_run) {
      total.before.add(part.before);
      total.after.add(part.after);
    }
    return total;
  }
};

}  // namespace dglimit::DGLIMIT_ISA
