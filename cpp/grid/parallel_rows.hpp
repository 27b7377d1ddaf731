// The rows of a box, shared out among threads.
#pragma once

#include "base/threads.hpp"
#include "grid/layout.hpp"

namespace dglimit {

// Calls visit(position of a row's first cell, the row's number) on all threads.
template <class Visit>
void for_rows(const Box& box, int threads, const Visit& visit) {
  parallel_chunks(
      box.end[0] * box.end[1], threads,
      [&](Index begin, Index end) {
        for (Index row = begin; row < end; ++row) visit(Position{row / box.end[1], row % box.end[1], 0}, row);
      },
      1 + (chunk_size / box.end[2]));
}

}  // namespace dglimit
