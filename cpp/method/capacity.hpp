// The consistent form advances κ and κu by the same stages. For u that is the advective form over the new κ,
// and then a mean with uⁿ that is weighted by mass. So a constant stays exact.
#pragma once

#include "base/simd.hpp"
#include "inputs/stage.hpp"

namespace dglimit::DGLIMIT_ISA {

// Of the slots from `slot` on. A dry cell counts as boundless, so that nothing changes it.
DGLIMIT_INLINE void advance_capacity(const CapacityStage& stage, Index slot, Real expansion) {
  const Real stepped = multiply_add(splat(-stage.dt), expansion, load(stage.in + slot));
  const Mask is_wet = stepped > 0;
  store(stage.dt_factor + slot, is_wet ? 1 / stepped : splat(1 / unbounded));
  if (stage.keep == 0) return store(stage.out + slot, stepped);
  const Real start = load(stage.start + slot);
  const Real combined = multiply_add(splat(stage.keep), start - stepped, stepped);
  store(stage.out + slot, combined);
  store(stage.own_keep + slot, is_wet ? stage.keep * start / combined : Real{});
}

}  // namespace dglimit::DGLIMIT_ISA
