// The one parallel loop. Work is cut into pieces that do not depend on the thread count, and no two
// pieces write to one place, so results are bitwise the same on any number of threads.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <vector>

#include "base/field.hpp"

namespace dglimit {

int default_threads();
int thread_number();

// One in a forked child whose parent had started threads, since OpenMP would wait for them for ever.
int usable_threads(int wanted);

// The tails of a pulse decay through the denormals, where arithmetic is slow.
class FlushDenormals {
 public:
  FlushDenormals();
  ~FlushDenormals();
  FlushDenormals(const FlushDenormals&) = delete;
  FlushDenormals& operator=(const FlushDenormals&) = delete;

 private:
  std::uint64_t saved_mode_ = 0;
};

// Each thread starts on its own run of pieces, whose data it may still have in cache, and then helps the
// others.
template <class Work>
void parallel_for(Index pieces, int threads, const Work& work) {
  const int team = usable_threads(static_cast<int>(std::min<Index>(threads, pieces)));
  if (team <= 1) {
    const FlushDenormals flush;
    for (Index piece = 0; piece < pieces; ++piece) work(piece);
    return;
  }
  struct alignas(64) Run {
    std::atomic<Index> taken{0};
  };
  std::vector<Run> runs(team);
#pragma omp parallel num_threads(team)
  {
    const FlushDenormals flush;
    for (int turn = 0, own = thread_number(); turn < team; ++turn) {
      const int run = (own + turn) % team;
      const Index begin = pieces * run / team;
      const Index count = (pieces * (run + 1) / team) - begin;
      std::atomic<Index>& taken = runs[run].taken;
      while (taken.load(std::memory_order_relaxed) < count) {
        if (const Index i = taken.fetch_add(1, std::memory_order_relaxed); i < count) work(begin + i);
      }
    }
  }
}

inline constexpr Index chunk_size = 4096;
constexpr Index chunk_count(Index size) { return (size + chunk_size - 1) / chunk_size; }

// Calls work(begin, end) on consecutive ranges of `length`.
template <class Work>
void parallel_chunks(Index size, int threads, const Work& work, Index length = chunk_size) {
  parallel_for((size + length - 1) / length, threads,
               [&](Index chunk) { work(chunk * length, std::min(size, (chunk + 1) * length)); });
}

}  // namespace dglimit
