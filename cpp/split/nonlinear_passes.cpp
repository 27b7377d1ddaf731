// The sweeps of a nonlinear flux. Compiled once for each instruction set.
#include "split/line_sweeper.hpp"
#include "split/nonlinear_line.hpp"

namespace dglimit::DGLIMIT_ISA {

std::unique_ptr<Sweeper> nonlinear_sweeper(const Masses& masses) {
  return with_dimension(masses.grid->dim, [&](auto d) -> std::unique_ptr<Sweeper> {
    return std::make_unique<LineSweeper<d, NonlinearLine<d, false>, NonlinearLine<d, true>>>(masses);
  });
}

}  // namespace dglimit::DGLIMIT_ISA
