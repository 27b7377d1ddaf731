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

}  // namespace dglimit::DGLIMIT_ISA
