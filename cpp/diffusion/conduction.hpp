// The operator L u = div(K ∇u)/κ on the averages of a layout's cells, with K = κD. It is made of fluxes
// through faces, is exact for linear u, and is symmetric and dissipative for any K that is.
#pragma once

#include <span>

#include "base/halo.hpp"
#include "base/small_matrix.hpp"
#include "inputs/stage.hpp"
#include "passes/layout.hpp"

namespace dglimit {

struct Medium {
  View tensors;                        // K, as a lower triangle, with its halo
  View per_mass;                       // zero in any slot that takes no part
  std::span<const std::uint8_t> held;  // by ghost: whether it holds the value on its face, or passes no flux
  bool is_tilted = false;              // K has an entry off its diagonal, on any process
};

// A field to which L is applied, whose ghosts are set. `prepare` works out the rest.
struct Potential {
  View values;
  Field gradients, multipliers;
};

struct Weighted {
  View values;  // optional
  double weight = 0;
};

// out = of_rate·Lw + of_itself·w + the two terms. `out` may be either term, but not w.
struct Combination {
  double of_rate = 0, of_itself = 0;
  Weighted first, second;
  View out;
  View base{};  // optional: is added last, and does not count in the range
};

// state += length·ratio·Lw. The optional fields get the averages before and after.
struct Application {
  double length = 0;
  View ratio;  // optional
  View state, before, after;
};

struct Ranges {
  TracerRange before, after;
};

class Conduction {
 public:
  virtual ~Conduction() = default;

  // The medium's fields must stay as they are while it is in use.
  virtual void set(const Medium& medium, Halo& halo) = 0;
  // No eigenvalue of −L exceeds the largest of these, times the largest `coupling` of any process.
  std::vector<double> stiffness;  // by cell
  double coupling = 1;

  // What the largest eigenvalue would be for two-point fluxes, about 4 D/h² for each axis.
  double sharpness = 0;

  // From a cell's centroid to that of one of its sides.
  virtual std::array<double, 3> to_side(Index cell, int side) const = 0;

  virtual void prepare(Potential& w, Halo& halo) const = 0;
  // These need a prepared w, unless a combination has no rate. Ranges are of the cells that take part.
  virtual void find_outflows(const Potential& w, Index cell, std::span<double> by_side) const = 0;
  virtual TracerRange combine(const Potential& w, const Combination& combination) const = 0;
  virtual Ranges apply(const Potential& w, const Application& application) const = 0;

  // Diffusion evens a cell's polynomial out with its neighbours, at about 12 D/h². This pulls the slopes and
  // any second moments to those of the averages at that rate. `w` holds the averages.
  virtual void relax_slopes(Potential& w, View state, double dt, Halo& halo) const = 0;
};

// A closer `bound` on the eigenvalues, by the power method. `noise` is a field, whose ghosts are zero.
double measured_stiffness(const Conduction& conduction, const Layout& layout, Halo& halo, View noise,
                          double bound);

}  // namespace dglimit
