#include "base/ordered_product.hpp"

#include <cmath>

namespace dglimit {

// Adds groups of `Terms` to a row, from term `k` on while they fit: each as one sum, or term by term.
template <bool AsOne, Index... Terms>
[[gnu::always_inline]] inline void add(const double* left, const double* right, double* row, Index& k,
                                       Index inner, Index columns) {
  for (constexpr Index group = sizeof...(Terms); k + group <= inner; k += group) {
#pragma omp simd
    for (Index j = 0; j < columns; ++j) {
      double sum = AsOne || k == 0 ? 0 : row[j];
      ((sum = std::fma(left[k + Terms], right[((k + Terms) * columns) + j], sum)), ...);
      row[j] = AsOne && k > 0 ? row[j] + sum : sum;
    }
  }
}

// The terms come in OpenBLAS's order for AVX-512, which keeps most of the bits that it gives.
#ifdef __x86_64__
[[gnu::target_clones("fma", "default")]]
#endif
static void find_row(const double* left, const double* right, double* row, bool alone, Index inner,
                     Index columns) {
  Index k = 0;
  if (alone) add<true, 1, 0, 2, 3>(left, right, row, k, inner, columns);
  if (alone) add<true, 1, 0>(left, right, row, k, inner, columns);
  if (alone) add<true, 0>(left, right, row, k, inner, columns);
  add<false, 0, 1, 2, 3>(left, right, row, k, inner, columns);
  add<false, 0>(left, right, row, k, inner, columns);
}

void ordered_product(const double* left, const double* right, double* out, Index rows, Index inner,
                     Index columns) {
  for (Index i = 0; i < rows; ++i)
    find_row(left + (i * inner), right, out + (i * columns), rows == 1, inner, columns);
}

}  // namespace dglimit
