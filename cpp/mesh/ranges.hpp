// The range of a field over each cell's stencil. A range is kept as the pair (−lower, upper), so that
// one maximum of pairs joins two of them.
#pragma once

#include "mesh/access.hpp"

namespace dglimit::DGLIMIT_ISA {

DGLIMIT_INLINE Pair range_pair(double lower, double upper) { return Pair{lower, upper} * Pair{-1, 1}; }

// [lane][component]
template <int N>
using RangePairs = Few<Few<Pair, N>, lanes>;

template <int N>
DGLIMIT_INLINE Range range_of(const RangePairs<N>& pairs, int component) {
  return {-from_lanes([&](int lane) DGLIMIT_INLINE_LAMBDA { return pairs[lane][component][0]; }),
          from_lanes([&](int lane) DGLIMIT_INLINE_LAMBDA { return pairs[lane][component][1]; })};
}

// (boundsVB) for N values, of which value(slot, c) reads the range pairs from `field`.
template <int Dim, int N>
class VertexRanges {
 public:
  template <class Value>
  VertexRanges(const MeshLayout& mesh, Buffer& storage, int threads, View field, const Value& value)
      : corners_(mesh.corners.data()), room_(&mesh.corner_room) {
    const Index n_vertices = std::ssize(mesh.around_node.start) - 1;
    if (storage.size() < mesh.n_nodes * 2 * N) storage = Buffer(mesh.n_nodes * 2 * N);
    double* ranges = storage.data();
    std::fill(ranges + (n_vertices * 2 * N), ranges + (mesh.n_nodes * 2 * N),
              unbounded);  // opens the ghosts' bounds
    ranges_ = ranges;
    const Index* start = mesh.around_node.start.data();
    const Slot* entries = mesh.around_node.entries.data();
    parallel_chunks(
        n_vertices, threads,
        [=](Index begin, Index end) {
          const Value read = value;
          const Index stride = field.slot_stride;

          // Vertices are numbered in the order of their first cells. Going backward, their other cells have
          // been read already, and the pass ends where the next one starts.
          for (Index vertex = n_vertices - 1 - begin; vertex >= n_vertices - end; --vertex) {
            prefetch<Reuse::soon, cells_per_vertex * 4, 1>(field.data,
                                                           (entries[start[vertex]] - cells_ahead) * stride);
            prefetch<Reuse::none, Dim == 3 ? 32 : 8, 1>(entries, start[vertex] - (8 * prefetch_distance));

            Few<Pair, N> total;
            DGLIMIT_UNROLL for (int c = 0; c < N; ++c) total[c] = Pair{-unbounded, -unbounded};
            for (Index i = start[vertex]; i < start[vertex + 1]; i += max_lanes) {
              const Slot* four = entries + i;
              DGLIMIT_UNROLL for (int c = 0; c < N; ++c) {
                total[c] = max_pair(total[c], max_pair(max_pair(read(four[0], c), read(four[1], c)),
                                                       max_pair(read(four[2], c), read(four[3], c))));
              }
            }
            DGLIMIT_UNROLL for (Index c = 0; c < N; ++c)
                store_pair(ranges + (2 * ((vertex * N) + c)), total[c]);
          }
        },
        chunk_size / cells_per_vertex);
  }

  const double* by_node() const { return ranges_; }

  DGLIMIT_INLINE RangePairs<N> at_corner(Index slot, Index corner) const {
    RangePairs<N> pairs;
    DGLIMIT_UNROLL for (int lane = 0; lane < lanes; ++lane) {
      const Index vertex = corners_[room_->row(slot) + (lane * room_->length(slot)) + corner];
      DGLIMIT_UNROLL for (Index c = 0; c < N; ++c) pairs[lane][c] =
          load_pair(ranges_ + (2 * ((vertex * N) + c)));
    }
    return pairs;
  }

  // Over all cells that share a vertex with these.
  DGLIMIT_INLINE RangePairs<N> around(Index slot) const {
    RangePairs<N> total = at_corner(slot, 0);
    for (Index corner = 1; corner < room_->length(slot); ++corner) {
      const RangePairs<N> pairs = at_corner(slot, corner);
      DGLIMIT_UNROLL for (int lane = 0; lane < lanes; ++lane) {
        DGLIMIT_UNROLL for (int c = 0; c < N; ++c) total[lane][c] = max_pair(total[lane][c], pairs[lane][c]);
      }
    }
    return total;
  }

 private:
  static constexpr Index cells_per_vertex = Dim == 3 ? 12 : 4;
  static constexpr Index cells_ahead = 1024;
  const double* ranges_ = nullptr;
  const Slot* corners_;
  const ListRoom* room_;
};

// Over a stencil given by lists.
DGLIMIT_INLINE Range listed_range(const Lists& stencil, View lower, View upper, Index slot) {
  RangePairs<1> pairs;
  for (int lane = 0; lane < lanes; ++lane) {
    Pair total = range_pair(lower(slot + lane, 0), upper(slot + lane, 0));
    for (const Slot other : stencil[slot + lane])
      total = max_pair(total, range_pair(lower(other, 0), upper(other, 0)));
    pairs[lane][0] = total;
  }
  return range_of<1>(pairs, 0);
}

}  // namespace dglimit::DGLIMIT_ISA
