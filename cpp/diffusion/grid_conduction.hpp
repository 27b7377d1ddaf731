// On a grid, each corner of a cell has a gradient from the three faces that meet there, and L is the
// derivative of their energy. A face's flux is T (ΔU + e_i + e_j), where T is the harmonic conductance of its
// two half cells, and a cell's lean e carries the entries of K off the diagonal.
#pragma once

#include "diffusion/conduction.hpp"
#include "grid/layout.hpp"

namespace dglimit {

class GridConduction : public Conduction {
 public:
  GridConduction(const GridLayout& grid, int threads);

  void set(const Medium& medium, Halo& halo) final;
  std::array<double, 3> to_side(Index cell, int side) const final;
  void find_outflows(const Potential& w, Index cell, std::span<double> by_side) const final;

 protected:
  // A stretch of a row. One that is like the last shares its coefficients, so a uniform medium stays in
  // cache.
  struct Piece {
    Index first_slot, length;
    Index coefficients;  // where they start: [kind][pitch]
  };
  // The kinds: 1/mass; T of each side; and for each axis, the conductance of half the cell.
  static constexpr Index per_mass = 0;
  static constexpr Index of_side(int side) { return 1 + side; }
  Index of_half(int axis) const { return 1 + (2 * grid_.dim) + axis; }

  const GridLayout& grid_;
  int threads_;
  Index pitch_;
  std::vector<Piece> pieces_;
  std::vector<double> coefficients_;
  bool is_tilted_ = false;
  Field
      leaning_;  // [axis][other axis]: e of the first, per unit of the fluxes through both sides of the other

 private:
  void set_cell(const Medium& medium, const Position& p, Index slot, double& coupling_found);
  bool conducts(const Medium& medium, const Position& p, int side) const;

  Field halves_, sides_;
};

}  // namespace dglimit
