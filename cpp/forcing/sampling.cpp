#include "forcing/sampling.hpp"

#include <algorithm>
#include <cmath>

#include "base/records.hpp"
#include "base/threads.hpp"

namespace dglimit {
namespace {

using DGLIMIT_ISA::load_pair, DGLIMIT_ISA::Pair, DGLIMIT_ISA::store_pair;

// Short enough for what has been worked out to be in the nearest cache when it is compared.
constexpr Index piece = 1024;

// Two faces at a time. An odd one out is worked out twice.
void find_edge_fluxes(const Sampling& sampling, const double* psi, Index begin, Index end, double* out) {
  const Slot* edges = sampling.edges.data();
  const double* scales = sampling.edge_scales.data();
  for (Index face = begin; face < end; face += 2) {
    const Index other = std::min(face + 1, end - 1);
    const auto along = [&](int i) { return Pair{psi[edges[(3 * face) + i]], psi[edges[(3 * other) + i]]}; };
    const auto [first, second] = edge_fluxes(along(0), along(1), along(2));
    store_pair(out + (2 * face), Pair{first[0], second[0]} * scales[face]);
    store_pair(out + (2 * other), Pair{first[1], second[1]} * scales[other]);
  }
}

// NaN unless they are finite.
template <bool HasLengths>
double distance(const double* a, const double* b, const double* lengths, Index begin, Index end) {
  std::array<Pair, 2> largest{};
  Pair not_finite{};
  const auto add = [&](Pair& total, const auto& pair_of) {
    Pair change = pair_of(a) - pair_of(b);
    if constexpr (HasLengths) change /= pair_of(lengths);
    change *= change;
    total = change > total ? change : total;
    return change;
  };
  Index i = begin;
  for (; i + 4 <= end; i += 4) {
    not_finite += add(largest[0], [i](const double* row) { return load_pair(row + i); }) +
                  add(largest[1], [i](const double* row) { return load_pair(row + i + 2); });
  }
  for (; i < end; ++i) not_finite += add(largest[0], [i](const double* row) { return Pair{row[i], row[i]}; });
  return std::sqrt(std::max({largest[0][0], largest[0][1], largest[1][0], largest[1][1]})) +
         (0 * (not_finite[0] + not_finite[1]));
}

}  // namespace

double Sampling::find_face_velocities(std::span<const double> scalars, std::span<const double> reference,
                                      std::vector<double>& scratch, std::vector<double>& out,
                                      int threads) const {
  out.resize(size + max_lanes);
  double largest = 0;
  // Calls fill(begin, end) on pieces of the `count` velocities from `first` on.
  const auto find = [&](Index first, Index count, const auto& fill) {
    std::vector<double> by_piece((count + piece - 1) / piece);
    const auto run = [&](Index begin, Index end) {
      fill(begin, end);
      for (auto place = std::ranges::lower_bound(closed, first + begin);
           place != closed.end() && *place < first + end; ++place)
        out[*place] = 0;
      by_piece[begin / piece] =
          (lengths.empty() ? distance<false>
                           : distance<true>)(out.data(), reference.empty() ? out.data() : reference.data(),
                                             lengths.data(), first + begin, first + end);
    };
    parallel_chunks(count, threads, run, piece);
    for (const double value : by_piece) largest = std::isnan(largest) || value < largest ? largest : value;
  };
  if (edges.empty()) {
    for (Index first = 0; const Formula& formula : samples) {
      const Evaluation evaluation(formula, scalars);
      find(first, formula.size, [&](Index begin, Index end) { evaluation(&out[first], begin, end); });
      first += formula.size;
    }
    return largest;
  }
  scratch.resize(samples.at(0).size + max_lanes);
  samples[0].evaluate(scalars, scratch.data(), threads);
  find(0, size, [&](Index begin, Index end) {
    find_edge_fluxes(*this, scratch.data(), begin / 2, end / 2, out.data());
  });
  return largest;
}

}  // namespace dglimit
