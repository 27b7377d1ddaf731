// Asks for stretches of memory ahead of their use, a few cache lines at a time and one stretch after another.
// The hardware follows that better than the many short streams in which a kernel then reads them.
#pragma once

#include <array>

#include "base/prefetch.hpp"

namespace dglimit::DGLIMIT_ISA {

class Lookahead {
 public:
  Lookahead() = default;
  Lookahead(const Lookahead&) = delete;
  Lookahead& operator=(const Lookahead&) = delete;

  void clear() { count_ = 0; }

  // The stretch may lie beyond its array. The last to be added comes first.
  template <class T>
  void add(const T* array, Index first, Index size) {
    constexpr Index bytes = sizeof(T);
    stretches_.at(count_++) = {reinterpret_cast<const char*>(array), first * bytes, (first + size) * bytes};
  }

  template <Index Lines>
  DGLIMIT_INLINE void advance() {
    if (count_ == 0) return;
    auto& [array, next, end] = stretches_[count_ - 1];
    prefetch<Reuse::soon, Lines * cache_line, 1>(array, next);
    next += Lines * cache_line;
    if (next >= end) --count_;
  }

 private:
  struct Stretch {
    const char* array;
    Index next, end;
  };
  std::array<Stretch, 24> stretches_;
  Index count_ = 0;
};

}  // namespace dglimit::DGLIMIT_ISA
