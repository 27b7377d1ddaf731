// A Sweeper that runs one of two kinds of line.
#pragma once

#include "passes/blend_values.hpp"
#include "split/kernel.hpp"

namespace dglimit::DGLIMIT_ISA {

// `Lone` serves the sweeps that have a `lone_term`.
template <int Dim, class Line, class Lone = Line>
class LineSweeper final : public Sweeper {
 public:
  explicit LineSweeper(const Masses& masses) : masses_(masses) {}

  Index rim_size(const Sweep& sweep) const override {
    return with_kernel(sweep, [&]<class Kernel>() { return Kernel::rim_size(*masses_.grid, sweep); });
  }

  void fill_rim(const Sweep& sweep, const Box& box, Index first, double* rim) const override {
    with_kernel(sweep, [&]<class Kernel>() { Kernel(masses_, sweep).fill_rim(box, first, rim); });
  }

  void run(const Sweep& sweep, const Box& box, const Band& band) const override {
    with_kernel(sweep, [&]<class Kernel>() { Kernel(masses_, sweep).run(box, band); });
  }

  void blend(Velocities fields, std::span<const double> weights, Velocity& out, int threads) const override {
    blend_values(fields, weights, out, threads);
  }

 private:
  template <class Work>
  static auto with_kernel(const Sweep& sweep, const Work& work) {
    if (sweep.lone_term >= 0) return work.template operator()<SweepKernel<Dim, Lone>>();
    return work.template operator()<SweepKernel<Dim, Line>>();
  }

  const Masses& masses_;
};

}  // namespace dglimit::DGLIMIT_ISA
