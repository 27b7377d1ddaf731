// Passes over whole arrays, which need not know the layout. Arrays are padded to whole vectors.
#pragma once

#include <algorithm>
#include <array>
#include <span>

#include "base/field.hpp"

namespace dglimit {

// A stretch of one array for each fraction.
struct FractionRows {
  std::span<double* const> rows;
  Index begin = 0, end = 0;
};

// What a cell counts as having, for the limits of the step. One that is all but dry counts as a usual cell.
struct CountedCapacity {
  double shallow = 0, film = 0, usual = 0;

  double operator()(double capacity) const { return capacity < film ? usual : std::max(capacity, shallow); }
};

class FlatPasses {
 public:
  virtual ~FlatPasses() = default;

  // Place by place, but for every `period`th one if that is not zero.
  virtual void cancel(const FractionRows& fractions, Index period, int threads) const = 0;
  // Leaves the changes that this would make in place of the values.
  virtual void find_cancelling_changes(const FractionRows& fractions, int threads) const = 0;

  // Over the places where `inverse` is not zero: the least of the counted capacity times that, minus the
  // greatest, and the least capacity.
  virtual std::array<double, 3> compare_capacities(const double* capacity, const double* inverse,
                                                   CountedCapacity counted, Index size,
                                                   int threads) const = 0;
};

}  // namespace dglimit
