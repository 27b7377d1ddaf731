// Working through a tile a little at a time, in memory that stays in cache.
#pragma once

#include <algorithm>

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

// Takes each step for a few vectors in turn, while `at` runs on to `end`. Each vector has an `Item` to carry
// from step to step. As one loop, the steps' chain of dependent operations would be longer than the processor
// can look ahead.
template <class Item, Index Batch = 16, class... Steps>
DGLIMIT_INLINE void in_batches(Index& at, Index end, const Steps&... steps) {
  Few<Item, Batch> items;
  while (at < end) {
    const Index first = at;
    const Index last = std::min(first + (Batch * lanes), end);
    const auto take = [&](const auto& step) DGLIMIT_INLINE_LAMBDA {
      Item* item = items.values;
      for (at = first; at < last; at += lanes) step(*item++);
    };
    (take(steps), ...);
  }
}

// Memory that a thread keeps between tiles. Its contents are left over from earlier use.
inline double* thread_scratch(Index size) {
  thread_local Buffer scratch;
  if (scratch.size() < size) scratch = Buffer(size);
  return scratch.data();
}

}  // namespace dglimit::DGLIMIT_ISA
