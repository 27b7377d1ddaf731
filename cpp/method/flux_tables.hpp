// The table look-ups of a nonlinear flux.
#pragma once

#include "method/cubics.hpp"
#include "method/entropy.hpp"

namespace dglimit::DGLIMIT_ISA {

// One term's g at the averages of a face's two cells.
struct TermAtAverages {
  mutable Real left, right;
  mutable Real conserving;  // Δψ/ΔV
};

// The means of g(u_h) and g'(u_h) over a cell.
struct CellFlux {
  mutable Real value, slope;
};

template <bool AlwaysSquareEntropy>
class FluxTables {
 public:
  explicit FluxTables(const Law& law)
      : square_entropy_(law.entropy.variable.rows.empty()),
        needs_conserving_(law.entropy.face || law.entropy.cell),
        small_jump_(1e-3 * law.data_range),
        entropy_variable_(law.entropy.variable) {
    for (std::size_t m = 0; m < law.terms.size(); ++m) {
      g_.at(m) = Table(law.terms[m].table.g);
      psi_.at(m) = Table(law.terms[m].table.psi);
    }
  }

  const Table& g(int m) const { return g_[m]; }

  DGLIMIT_INLINE EntropyVariable entropy_variable(Real u) const {
    if (is_square()) return {u, splat(1)};
    const Piece piece = entropy_variable_(u);
    return {piece.value(), max(piece.slope(), Real{})};
  }

  // Two values of u with the mean and variance of u_h integrate quadratics exactly on any cell.
  DGLIMIT_INLINE void locate_cell(int m, Real average, Real variance, Few<Knot, 2>& knots) const {
    g_[m].locate(average - sqrt(variance), knots[0]);
    g_[m].locate(average + sqrt(variance), knots[1]);
  }

  DGLIMIT_INLINE CellFlux in_cell(int m, const Few<Knot, 2>& knots) const {
    const Piece below = g_[m].piece(knots[0]);
    const Piece above = g_[m].piece(knots[1]);
    return {0.5 * (below.value() + above.value()), 0.5 * (below.slope() + above.slope())};
  }

  DGLIMIT_INLINE TermAtAverages at_averages(int m, Real left, Real right, const Knot& knot_i,
                                            const Knot& knot_j) const {
    const Piece g_i = g_[m].piece(knot_i);
    const Piece g_j = g_[m].piece(knot_j);
    Real conserving{};
    if (needs_conserving_) {
      const EntropyVariable v_i = entropy_variable(left);
      const EntropyVariable v_j = entropy_variable(right);
      const Mask nearby = (abs(right - left) <= small_jump_) | (v_j.value == v_i.value);
      if (any(nearby == 0)) {
        conserving =
            (psi_[m].piece(knot_j).value() - psi_[m].piece(knot_i).value()) / (v_j.value - v_i.value);
      }
      if (any(nearby)) {
        const Real skew = is_square() ? Real{} : entropy_skew(v_i, v_j);
        const Real by_rule = entropy_conserving_flux_nearby({g_i.value(), g_i.slope()},
                                                            {g_j.value(), g_j.slope()}, right - left, skew);
        conserving = nearby ? by_rule : conserving;
      }
    }
    return {g_i.value(), g_j.value(), conserving};
  }

 private:
  bool is_square() const { return AlwaysSquareEntropy || square_entropy_; }

  bool square_entropy_, needs_conserving_;
  double small_jump_;
  std::array<Table, max_terms> g_, psi_;
  Table entropy_variable_;
};

}  // namespace dglimit::DGLIMIT_ISA
