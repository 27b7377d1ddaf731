#include "roofline.hpp"

#include "stopwatch.hpp"

// The widest instructions that the stages use, if this processor has them.
#ifdef __x86_64__
#define DGLIMIT_WIDEST [[gnu::target_clones("arch=x86-64-v3", "default")]]
#else
#define DGLIMIT_WIDEST [[gnu::noinline]]
#endif

namespace dglimit::bench {
namespace {

constexpr int lanes = 4;
constexpr int chains = 12;  // enough to hide the latency, and few enough to stay in registers
constexpr Index rounds = 1'000'000;

DGLIMIT_WIDEST void triad(double* __restrict a, const double* b, const double* c, double s, Index size) {
  for (Index i = 0; i < size; ++i) a[i] = b[i] + (s * c[i]);
}

DGLIMIT_WIDEST double multiply_add(double factor) {
  using Vector [[gnu::vector_size(lanes * sizeof(double))]] = double;
  Vector sums[chains];
  for (int k = 0; k < chains; ++k) sums[k] = Vector{0, 1, 2, 3} + (factor * k);
  for (Index round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
    for (Vector& sum : sums) sum = (sum * factor) + factor;
  }
  Vector total{};
  for (const Vector& sum : sums) total += sum;
  return total[0] + total[1] + total[2] + total[3];
}

}  // namespace

double triad_bandwidth(Index size) {
  const Buffer a(size);
  const Buffer b(size);
  const Buffer c(size);
  const double seconds = best_seconds([&] { triad(a.data(), b.data(), c.data(), 3, size); });
  return 3.0 * sizeof(double) * static_cast<double>(size) / seconds;
}

double peak_flops() {
  volatile double factor = 0.5;  // so that the compiler can neither foresee the result nor drop it
  [[maybe_unused]] volatile double result = 0;
  return 2.0 * lanes * chains * rounds / best_seconds([&] { result = multiply_add(factor); });
}

}  // namespace dglimit::bench
