// From the linear functions of a vector of cells to values at their points, and back.
#pragma once

#include <numbers>

#include "base/simd.hpp"
#include "sources/reaction.hpp"

namespace dglimit::DGLIMIT_ISA {

// `Plain` cells are a grid's, and have no capacity.
template <int Dim, bool Plain>
class PointCells {
 public:
  using State = Reals<1 + Dim>;
  using Values = Reals<2 * Dim>;
  static constexpr Index block = CellPoints::block;

  // The first cells of the block `number`, in rows that start at the block `first`.
  DGLIMIT_INLINE PointCells(const CellPoints& points, Index first, Index number)
      : slots_(&points.slots[number * block]),
        arms_(points.arms.size() > 0 ? &points.arms[number * Dim * Dim * block] : nullptr),
        volumes_(&points.volumes[number * block]),
        capacity_(points.capacity ? points.capacity->data() + (first * 2 * Dim * block) : nullptr),
        place_((number - first) * 2 * Dim * block),
        in_line_(points.in_line[number]) {}

  DGLIMIT_INLINE void advance() {
    slots_ += lanes;
    volumes_ += lanes;
    place_ += lanes;
    if (has_arms()) arms_ += lanes;
  }
  DGLIMIT_INLINE Real volumes() const { return load(volumes_); }

  DGLIMIT_INLINE Real component(const View& field, int c) const {
    if (is_in_line(field)) return load(field.data + slots_[0] + (c * field.component_stride));
    return from_lanes([&](int lane) DGLIMIT_INLINE_LAMBDA { return field(slots_[lane], c); });
  }
  DGLIMIT_INLINE State state(const View& field) const {
    State u;
    DGLIMIT_UNROLL for (int c = 0; c <= Dim; ++c) u[c] = component(field, c);
    return u;
  }
  DGLIMIT_INLINE void store_component(const View& field, int c, Real value) const {
    if (is_in_line(field)) return store(field.data + slots_[0] + (c * field.component_stride), value);
    DGLIMIT_UNROLL for (int lane = 0; lane < lanes; ++lane) field(slots_[lane], c) = lane_of(value, lane);
  }

  DGLIMIT_INLINE void store_state(const View& field, const State& u) const {
    DGLIMIT_UNROLL for (int c = 0; c <= Dim; ++c) store_component(field, c, u[c]);
  }

  DGLIMIT_INLINE Values values(const double* row) const {
    Values found;
    DGLIMIT_UNROLL for (Index p = 0; p < 2 * Dim; ++p) found[p] = load(row + place_ + (p * block));
    return found;
  }
  DGLIMIT_INLINE void store_values(double* row, const Values& values) const {
    DGLIMIT_UNROLL for (Index p = 0; p < 2 * Dim; ++p) store(row + place_ + (p * block), values[p]);
  }

  DGLIMIT_INLINE bool has_capacity() const { return !Plain && capacity_ != nullptr; }
  DGLIMIT_INLINE Values capacities() const { return values(capacity_); }
  DGLIMIT_INLINE Real capacity() const { return has_capacity() ? mean(capacities()) : splat(1); }

  static DGLIMIT_INLINE Real mean(const Values& values) {
    Real total = values[0] + values[Dim];
    DGLIMIT_UNROLL for (int a = 1; a < Dim; ++a) total += values[a] + values[Dim + a];
    return total * (0.5 / Dim);
  }
  // Weighted by the capacity, as a cell's average is.
  DGLIMIT_INLINE Real average(Values values) const {
    if (!has_capacity()) return mean(values);
    const Values weights = capacities();
    DGLIMIT_UNROLL for (int p = 0; p < 2 * Dim; ++p) values[p] *= weights[p];
    return mean(values) / mean(weights);
  }

  // Along each arm.
  DGLIMIT_INLINE Reals<Dim> rises(const State& u) const {
    Reals<Dim> found;
    DGLIMIT_UNROLL for (int a = 0; a < Dim; ++a) {
      found[a] = arm(a, a) * u[1 + a];
      DGLIMIT_UNROLL for (int k = a + 1; k < Dim; ++k) {
        if (has_arms()) found[a] += arm(a, k) * u[1 + k];
      }
    }
    return found;
  }
  static DGLIMIT_INLINE Reals<Dim> rises_between(const Values& values) {
    Reals<Dim> found;
    DGLIMIT_UNROLL for (int a = 0; a < Dim; ++a) found[a] = 0.5 * (values[a] - values[Dim + a]);
    return found;
  }
  DGLIMIT_INLINE State state_of(Real average, Reals<Dim> rise) const {
    State u{average};
    DGLIMIT_UNROLL for (int a = Dim - 1; a >= 0; --a) {
      DGLIMIT_UNROLL for (int k = a + 1; k < Dim; ++k) {
        if (has_arms()) rise[a] -= arm(a, k) * u[1 + k];
      }
      u[1 + a] = has_arms() ? rise[a] / arm(a, a) : rise[a] * std::numbers::sqrt3;
    }
    return u;
  }

  // Values that have this average.
  DGLIMIT_INLINE Values spread(Real centre, const Reals<Dim>& rise) const {
    Values found;
    DGLIMIT_UNROLL for (int p = 0; p < 2 * Dim; ++p) found[p] = p < Dim ? rise[p] : -rise[p - Dim];
    if (has_capacity()) centre -= average(found);
    DGLIMIT_UNROLL for (int p = 0; p < 2 * Dim; ++p) found[p] += centre;
    return found;
  }

  // With the rises cut back, so that a source sees no value beyond the range of the averages.
  DGLIMIT_INLINE Values seen(State u, TracerRange range) const {
    if (has_capacity())
      u[0] = capacities()[0] < unbounded ? u[0] : splat(range.highest);  // land holds any value
    Real room = min(u[0] - range.lowest, range.highest - u[0]);
    if (has_capacity()) room *= 0.8;  // for the shift in `spread`
    Reals<Dim> rise = rises(u);
    DGLIMIT_UNROLL for (int a = 0; a < Dim; ++a) rise[a] = clamp(rise[a], {-room, room});
    return spread(u[0], rise);
  }

 private:
  DGLIMIT_INLINE bool has_arms() const { return !Plain && arms_ != nullptr; }
  DGLIMIT_INLINE bool is_in_line(const View& field) const {
    return in_line_ && (Plain || field.slot_stride == 1);
  }
  DGLIMIT_INLINE Real arm(Index a, Index k) const {
    return has_arms() ? load(arms_ + (((a * Dim) + k) * block)) : splat(std::numbers::inv_sqrt3);
  }

  const Slot* slots_;
  const double *arms_, *volumes_, *capacity_;
  Index place_;
  bool in_line_;
};

}  // namespace dglimit::DGLIMIT_ISA
