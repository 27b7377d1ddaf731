#include "base/threads.hpp"

#include <omp.h>
#include <pthread.h>

#include <atomic>

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

namespace dglimit {
namespace {

std::atomic<bool> forked_after_threads{false};

#ifdef __x86_64__
constexpr std::uint64_t flush_bits = 0x8040;  // flush-to-zero and denormals-are-zero
std::uint64_t float_mode() { return _mm_getcsr(); }
void set_float_mode(std::uint64_t mode) { _mm_setcsr(static_cast<unsigned>(mode)); }
#elif defined(__aarch64__)
constexpr std::uint64_t flush_bits = 1U << 24U;
std::uint64_t float_mode() {
  std::uint64_t mode = 0;
  asm volatile("mrs %0, fpcr" : "=r"(mode));
  return mode;
}
void set_float_mode(std::uint64_t mode) { asm volatile("msr fpcr, %0" : : "r"(mode)); }
#else
constexpr std::uint64_t flush_bits = 0;
std::uint64_t float_mode() { return 0; }
void set_float_mode(std::uint64_t /*mode*/) {}
#endif

}  // namespace

int default_threads() { return forked_after_threads ? 1 : omp_get_max_threads(); }

int thread_number() { return omp_get_thread_num(); }

int usable_threads(int wanted) {
  if (wanted <= 1 || forked_after_threads) return 1;
  [[maybe_unused]] static const int watching =
      pthread_atfork(nullptr, nullptr, [] { forked_after_threads = true; });
  return wanted;
}

FlushDenormals::FlushDenormals() : saved_mode_(float_mode()) { set_float_mode(saved_mode_ | flush_bits); }
FlushDenormals::~FlushDenormals() { set_float_mode(saved_mode_); }

}  // namespace dglimit
