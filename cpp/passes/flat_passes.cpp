// Compiled once for each instruction set.
#include "passes/flat_passes.hpp"

#include "base/threads.hpp"
#include "inputs/stage.hpp"
#include "method/fractions.hpp"

namespace dglimit::DGLIMIT_ISA {
namespace {

class VectorFlatPasses final : public FlatPasses {
 public:
  void cancel(const FractionRows& fractions, Index period, int threads) const override {
    std::array<double, max_lanes> stays{};
    for (Index i = 0; period > 0 && i < max_lanes; i += period) stays.at(i) = 1;
    scale(fractions, threads, [&stays](Index place, Real value, Real scaled) DGLIMIT_INLINE_LAMBDA {
      return load(stays.data() + (place % max_lanes)) > 0 ? value : scaled;
    });
  }

  void find_cancelling_changes(const FractionRows& fractions, int threads) const override {
    scale(fractions, threads,
          [](Index /*place*/, Real value, Real scaled) DGLIMIT_INLINE_LAMBDA { return scaled - value; });
  }

  std::array<double, 3> compare_capacities(const double* capacity, const double* inverse,
                                           CountedCapacity counted, Index size, int threads) const override {
    constexpr std::array<double, 3> none{unbounded, 0, unbounded};
    std::vector<std::array<double, 3>> by_chunk(chunk_count(size), none);
    parallel_chunks(size, threads, [&](Index begin, Index end) {
      Reals<3> least{splat(unbounded), Real{}, splat(unbounded)};
      const Reals<3> marks{splat(counted.film), splat(counted.usual), splat(counted.shallow)};
      for (Index place = begin; place < end; place += lanes) {
        const Real own = load(capacity + place), factor = load(inverse + place);
        const Real ratio = factor * (own < marks[0] ? marks[1] : max(own, marks[2]));
        least[0] = min(factor > 0 ? ratio : splat(unbounded), least[0]);
        least[1] = min(-ratio, least[1]);
        least[2] = min(factor > 0 ? own : splat(unbounded), least[2]);
      }
      by_chunk[begin / chunk_size] = {least_lane(least[0]), least_lane(least[1]), least_lane(least[2])};
    });
    std::array<double, 3> least = none;
    for (const auto& part : by_chunk) {
      for (int i = 0; i < 3; ++i) least.at(i) = std::min(least.at(i), part.at(i));
    }
    return least;
  }

 private:
  // By value, so that the caller's running minima stay in registers.
  static double least_lane(Real values) {
    double least = lane_of(values, 0);
    for (int lane = 1; lane < lanes; ++lane) least = std::min(least, lane_of(values, lane));
    return least;
  }

  template <class Result>
  static void scale(const FractionRows& fractions, int threads, const Result& result) {
    parallel_chunks(fractions.end - fractions.begin, threads, [&](Index begin, Index end) {
      const std::span<double* const> rows = fractions.rows;
      for (Index place = fractions.begin + begin, last = fractions.begin + end; place < last;
           place += lanes) {
        const Cancelling all;
        for (const double* row : rows) all.add(load(row + place));
        const Range factors = all.factors();
        for (double* row : rows) {
          const Real value = load(row + place);
          store(row + place, result(place, value, Cancelling::scaled(value, factors)));
        }
      }
    });
  }
};

}  // namespace

std::unique_ptr<FlatPasses> flat_passes() { return std::make_unique<VectorFlatPasses>(); }

}  // namespace dglimit::DGLIMIT_ISA
