#include "base/ordered_product.hpp"

#include <algorithm>
#include <cmath>

namespace dglimit {

#ifdef __x86_64__
[[gnu::target_clones("fma", "default")]]
#endif
static void add_multiple(double factor, const double* row, double* sums, Index size) {
  for (Index j = 0; j < size; ++j) sums[j] = std::fma(factor, row[j], sums[j]);
}

void ordered_product(const double* left, const double* right, double* out, Index rows, Index inner,
                     Index columns) {
  std::fill_n(out, rows * columns, 0.0);
  for (Index i = 0; i < rows; ++i) {
    for (Index k = 0; k < inner; ++k)
      add_multiple(left[(i * inner) + k], right + (k * columns), out + (i * columns), columns);
  }
}

}  // namespace dglimit
