#include "base/ordered_product.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace dglimit {
namespace {

// A few entries of one row, whose sums stay in registers.
template <Index Count>
[[gnu::always_inline]] inline void find_entries(const double* left, const double* right, double* out,
                                                Index inner, Index columns) {
  std::array<double, Count> sums{};
  for (Index k = 0; k < inner; ++k) {
#pragma omp simd
    for (Index j = 0; j < Count; ++j) sums[j] = std::fma(left[k], right[(k * columns) + j], sums[j]);
  }
  std::ranges::copy(sums, out);
}

template <Index Count>
[[gnu::always_inline]] inline void find_product(const double* left, const double* right, double* out,
                                                Index rows, Index inner, Index columns) {
  if constexpr (Count > 1) {
    if (columns < Count) return find_product<Count / 4>(left, right, out, rows, inner, columns);
  }
  for (Index i = 0; i < rows; ++i) {
    for (Index next = 0; next < columns; next += Count) {
      const Index j = std::min(next, columns - Count);
      find_entries<Count>(left + (i * inner), right + j, out + (i * columns) + j, inner, columns);
    }
  }
}

#ifdef __x86_64__
[[gnu::target("fma")]] void with_fma(const double* left, const double* right, double* out, Index rows,
                                     Index inner, Index columns) {
  find_product<16>(left, right, out, rows, inner, columns);
}
#endif

}  // namespace

void ordered_product(const double* left, const double* right, double* out, Index rows, Index inner,
                     Index columns) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("fma")) return with_fma(left, right, out, rows, inner, columns);
#endif
  find_product<16>(left, right, out, rows, inner, columns);
}

}  // namespace dglimit
