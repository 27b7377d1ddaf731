// The sweeps of linear advection. Compiled once for each instruction set, with no products fused by the
// compiler.
#include "split/advection_line.hpp"
#include "split/line_sweeper.hpp"

namespace dglimit::DGLIMIT_ISA {

std::unique_ptr<Sweeper> advection_sweeper(const Masses& masses, int degree) {
  return with_dimension(masses.grid->dim, [&](auto d) -> std::unique_ptr<Sweeper> {
    if (degree == 1) return std::make_unique<LineSweeper<d, AdvectionLine<d, 1>>>(masses);
    return std::make_unique<LineSweeper<d, AdvectionLine<d, 2>>>(masses);
  });
}

}  // namespace dglimit::DGLIMIT_ISA
