#include "forcing/sampling.hpp"

#include <cmath>

#include "base/threads.hpp"

namespace dglimit {

void Sampling::find_face_velocities(std::span<const double> scalars, std::vector<double>& scratch,
                                    std::vector<double>& out, int threads) const {
  std::vector<double>& values = edges.empty() ? out : scratch;
  Index count = 0;
  for (const Formula& formula : samples) count += formula.size;
  values.resize(count + max_lanes);
  count = 0;
  for (const Formula& formula : samples) {
    formula.evaluate(scalars, &values[count], threads);
    count += formula.size;
  }
  out.resize(size);
  parallel_chunks(std::ssize(edge_scales), threads, [&](Index begin, Index end) {
    for (Index face = begin; face < end; ++face) {
      const Slot* along = &edges[3 * face];
      const auto fluxes = edge_fluxes(values[along[0]], values[along[1]], values[along[2]]);
      const double scale = edge_scales[face];
      for (int q = 0; q < 2; ++q) out[(2 * face) + q] = fluxes[q] * scale;
    }
  });
  for (const Slot place : closed) out[place] = 0;
}

double Sampling::distance(std::span<const double> a, std::span<const double> b, int threads) const {
  std::vector<double> by_chunk(chunk_count(size));
  parallel_chunks(size, threads, [&](Index begin, Index end) {
    double largest = 0;
    double not_finite = 0;
#pragma omp simd reduction(max : largest) reduction(+ : not_finite)
    for (Index i = begin; i < end; ++i) {
      const double change = std::abs(a[i] - b[i]);
      const double speed = lengths.empty() ? change : change / lengths[i];
      largest = speed > largest ? speed : largest;
      not_finite += 0 * change;
    }
    by_chunk[begin / chunk_size] = largest + not_finite;
  });
  double largest = 0;
  for (const double value : by_chunk) largest = std::isnan(largest) || value < largest ? largest : value;
  return largest;
}

}  // namespace dglimit
