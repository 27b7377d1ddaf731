// On a mesh, each cell gets a gradient g by least squares, and L is the symmetric interior penalty method on
// the linear functions U + g·r. Its energy is Σ |K| g·Kg + Σ (2 F J + τ J²), where J is a face's jump in
// those functions and F the mean of their fluxes, weighted for jumps in K. The penalty τ is just enough to
// keep the energy positive for any K.
//
// The derivative by U has two parts: P = F + τJ through each face, and the derivative by each g, a multiplier
// that goes back through the weights of the least squares. Both are fluxes through faces.
#pragma once

#include "diffusion/conduction.hpp"
#include "mesh/layout.hpp"

namespace dglimit {

// Where each value stands in the blocked records.
template <int Dim>
struct ConductionRecords {
  // By side, for the face: the offsets from both centroids, the factors of both gradients in F, and τ.
  static constexpr Index own_offset = 0, other_offset = Dim, own_flux = 2 * Dim, other_flux = 3 * Dim,
                         penalty = 4 * Dim, of_face = penalty + 1;
};

class MeshConduction : public Conduction {
 public:
  MeshConduction(const MeshLayout& layout, int threads);

  void set(const Medium& medium, Halo& halo) final;
  std::array<double, 3> to_side(Index cell, int number) const final;
  void find_outflows(const Potential& w, Index cell, std::span<double> by_side) const final;

 protected:
  const MeshLayout& layout_;
  int threads_;
  // Blocked, by slot or by the records of `side_room`. A side that is missing leads to the cell itself.
  std::vector<Slot> across_;
  Buffer faces_;
  // The weights of a side's difference: in the gradient; before the normal equations are solved; and in those
  // of the cell across it.
  Buffer gradient_weights_, own_weights_, other_weights_;
  Buffer total_weights_;    // of a cell's own
  Buffer normal_inverses_;  // a lower triangle
  Buffer energies_;         // |K| K, as the faces make it up, which differs only if they are warped
  Buffer relaxation_;       // the rate for the slopes
  View per_mass_;

 private:
  template <std::size_t Dim>
  double shape_of(const Medium& medium, Index cell) const;
  template <std::size_t Dim>
  void set_cell(const Medium& medium, Index cell);
  template <std::size_t Dim>
  void bound_energy(Index cell, std::span<double> by_side) const;

  Buffer offsets_;  // by face: from the left centroid to the face's
  Field shapes_;    // a cell's factor in its faces' penalties
  Field excesses_;
};

}  // namespace dglimit
