// The sweeps of each law. Compiled once for each instruction set.
#include "passes/blend_values.hpp"
#include "split/advection_line.hpp"
#include "split/kernel.hpp"
#include "split/nonlinear_line.hpp"

namespace dglimit::DGLIMIT_ISA {
namespace {

template <int Dim>
class LineSweeper final : public Sweeper {
 public:
  LineSweeper(const Masses& masses, int degree) : masses_(masses), degree_(degree) {}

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
  auto with_kernel(const Sweep& sweep, const Work& work) const {
    if (sweep.law->nonlinear) {
      if (sweep.lone_term >= 0) return work.template operator()<SweepKernel<Dim, NonlinearLine<Dim, true>>>();
      return work.template operator()<SweepKernel<Dim, NonlinearLine<Dim, false>>>();
    }
    if (degree_ == 1) return work.template operator()<SweepKernel<Dim, AdvectionLine<Dim, 1>>>();
    return work.template operator()<SweepKernel<Dim, AdvectionLine<Dim, 2>>>();
  }

  const Masses& masses_;
  int degree_;
};

}  // namespace

std::unique_ptr<Sweeper> sweeper(const Masses& masses, int degree) {
  return with_dimension(masses.grid->dim, [&](auto d) -> std::unique_ptr<Sweeper> {
    return std::make_unique<LineSweeper<d>>(masses, degree);
  });
}

}  // namespace dglimit::DGLIMIT_ISA
