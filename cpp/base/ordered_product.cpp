#include "base/ordered_product.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace dglimit {

#ifdef __x86_64__
[[gnu::target_clones("fma", "default")]]
#endif
static void add_multiple(double factor, const double* row, double* sums, Index size) {
  for (Index j = 0; j < size; ++j) sums[j] = std::fma(factor, row[j], sums[j]);
}

// The terms come in OpenBLAS's order for AVX-512, which keeps most of the bits that it gives: one by one, but
// for a single row four at a time, the second first.
void ordered_product(const double* left, const double* right, double* out, Index rows, Index inner,
                     Index columns) {
  std::fill_n(out, rows * columns, 0.0);
  const auto add_term = [&](Index i, Index k, double* sums) {
    add_multiple(left[(i * inner) + k], right + (k * columns), sums, columns);
  };
  for (Index i = 0; rows > 1 && i < rows; ++i) {
    for (Index k = 0; k < inner; ++k) add_term(i, k, out + (i * columns));
  }
  std::vector<double> part;
  for (Index k = 0, count = 4; rows == 1 && k < inner; k += count) {
    while (k + count > inner) count /= 2;
    part.assign(columns, 0.0);
    for (Index n = 0; n < count; ++n) add_term(0, k + (n < 2 && count > 1 ? 1 - n : n), part.data());
    add_multiple(1, part.data(), out, columns);
  }
}

}  // namespace dglimit
