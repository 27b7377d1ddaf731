// A large mesh's geometry does not fit in cache, and gathers hide the order of its states from the hardware.
// So the kernels ask for both ahead of time, and mark the geometry as read once, so that it evicts no states.
#pragma once

#include "base/simd.hpp"

namespace dglimit::DGLIMIT_ISA {

enum class Reuse : std::uint8_t { none = 0, soon = 2 };

inline constexpr Index cache_line = 64;

// Records ahead of the present one, in a stream.
inline constexpr Index prefetch_distance = 32;

// `Records` records of `Width` values, from the one at `record` on. It may lie beyond the array.
template <Reuse When, Index Records, Index Width, class T>
DGLIMIT_INLINE void prefetch(const T* array, Index record) {
  constexpr Index bytes = Width * Index{sizeof(T)};
  const std::uintptr_t first = reinterpret_cast<std::uintptr_t>(array) + (record * bytes);
  DGLIMIT_UNROLL for (Index offset = 0; offset < Records * bytes; offset += cache_line) {
    const auto* address = reinterpret_cast<const void*>(first + offset);  // NOLINT(*-int-to-ptr)
    __builtin_prefetch(address, 0, static_cast<int>(When));
  }
}

// Asks for stretches of memory a few cache lines at a time, and one stretch after another. The hardware
// follows that better than the many short streams in which a kernel then reads them.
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
