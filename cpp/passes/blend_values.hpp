// The weighted sum of stored velocities.
#pragma once

#include <utility>

#include "base/simd.hpp"
#include "base/threads.hpp"
#include "inputs/law.hpp"

namespace dglimit::DGLIMIT_ISA {

inline void blend_values(Velocities fields, std::span<const double> weights, Velocity& out, int threads) {
  for (const auto part :
       {&Velocity::values, &Velocity::boundary_flow, &Velocity::spreading, &Velocity::expansion}) {
    std::vector<std::pair<const double*, double>> terms;
    Index size = 0;
    for (std::size_t k = 0; k < fields.size(); ++k) {
      const Buffer& values = *fields[k].*part;
      if (values.size() > 0) terms.emplace_back(values.data(), weights[k]);
      size = std::max(size, values.size());
    }
    if ((out.*part).size() != size) out.*part = Buffer(size);
    // A buffer is a whole number of cache lines, so the last vector may overhang.
    parallel_chunks(
        size, threads,
        [&, blended = (out.*part).data()](Index begin, Index end) {
          const auto [first, first_weight] = terms[0];
          for (Index i = begin; terms.size() == 1 && i < end; i += lanes)
            store(blended + i, first_weight * load(first + i));
          // The first two are read side by side, which keeps more of the memory's requests under way.
          for (std::size_t k = 1; k < terms.size(); ++k) {
            const auto [values, weight] = terms[k];
            const double* so_far = k == 1 ? first : blended;
            const Real factor = splat(k == 1 ? first_weight : 1.0);
            for (Index i = begin; i < end; i += lanes)
              store(blended + i, multiply_add(splat(weight), load(values + i), factor * load(so_far + i)));
          }
        },
        chunk_size / 4);
  }
}

}  // namespace dglimit::DGLIMIT_ISA
