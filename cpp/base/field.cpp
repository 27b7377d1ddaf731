#include "base/field.hpp"

#include <algorithm>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace dglimit {

Buffer::Buffer(Index size) : size_(size) {
  constexpr Index cache_line = 64;
  constexpr Index huge_page = Index{2} << 20;
  const Index wanted = std::max<Index>(size, 1) * Index{sizeof(double)};
  const Index alignment = wanted >= huge_page / 2 ? huge_page : cache_line;
  const auto bytes = static_cast<std::size_t>(round_up(wanted, alignment));
  values_.reset(static_cast<double*>(std::aligned_alloc(static_cast<std::size_t>(alignment), bytes)));
  if (!values_) throw std::bad_alloc();
#ifdef __linux__
  // A stage streams through a dozen arrays at once, which would overrun the TLB with small pages.
  if (alignment == huge_page) madvise(values_.get(), bytes, MADV_HUGEPAGE);
#endif
  std::fill_n(values_.get(), round_up(size, max_lanes), 0.0);
}

}  // namespace dglimit
