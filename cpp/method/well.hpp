// A well is a boundary face inside its cell.
#pragma once

#include "method/cubics.hpp"
#include "method/godunov.hpp"

namespace dglimit::DGLIMIT_ISA {

// The mass per time that its flow brings to a cell whose average is `u`.
DGLIMIT_INLINE Real well_flux(const Law& law, double flow, Real value, Real u) {
  const Real outer = flow > 0 ? value : u;
  if (!law.nonlinear) return flow * outer;
  const FluxTable& table = law.terms[0].table;
  const Table g(table.g);
  const Range between = range_between(table, outer, u, hull(g(outer).value(), g(u).value()));
  return godunov(splat(flow), between, u - outer);
}

}  // namespace dglimit::DGLIMIT_ISA
