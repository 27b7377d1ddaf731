// Asks for stretches of memory ahead of their use, a few cache lines at a time and one stretch after another.
// The hardware follows that better than the many short streams in which a kernel then reads them.
#pragma once

#include <array>

#include "core/field.hpp"

namespace dglimit {

class Lookahead {
 public:
  Lookahead() = default;
  Lookahead(const Lookahead&) = delete;
  Lookahead& operator=(const Lookahead&) = delete;

  void clear() { count_ = 0; }

  // The stretch may lie beyond its array. The last to be added comes first.
  template <class T>
  void add(const T* array, Index first, Index size) {
    const std::uintptr_t begin = reinterpret_cast<std::uintptr_t>(array) + (first * Index{sizeof(T)});
    stretches_.at(count_++) = {begin, begin + (size * Index{sizeof(T)})};
  }

  template <Index Lines>
  [[gnu::always_inline]] void advance() {
    if (count_ == 0) return;
    auto& [next, end] = stretches_[count_ - 1];
#pragma GCC unroll 16
    for (Index line = 0; line < Lines; ++line) {
      // NOLINTNEXTLINE(*-int-to-ptr)
      __builtin_prefetch(reinterpret_cast<const void*>(next + (line * cache_line)), 0, 2);
    }
    next += Lines * cache_line;
    if (next >= end) --count_;
  }

 private:
  static constexpr Index cache_line = 64;
  struct Stretch {
    std::uintptr_t next, end;
  };
  std::array<Stretch, 24> stretches_;
  Index count_ = 0;
};

}  // namespace dglimit
