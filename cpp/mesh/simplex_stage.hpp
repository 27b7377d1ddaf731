// A Runge–Kutta stage of (LLFL) on one tile of simplices, tested with the barycentric coordinates λ_a.
//
// v·n on the faces fixes a linear v. If ψ_cb is its flux out through face c, at the rate that holds in corner
// b and over the dimension d, then ∫ g v·∇λ_a = Σ_c ψ_ca w_a − Σ_b ψ_ab w_b, where w_b is the cell's mean of
// g λ_b.
#pragma once

#include "kernels/lookahead.hpp"
#include "mesh/simplex_tile.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Dim, class FluxLaw, bool Plain>
class SimplexStage {
 public:
  SimplexStage(const MeshLayout& mesh, const Stage& stage, const StageFields& fields, const FluxLaw& law)
      : mesh_(mesh), stage_(stage), fields_(fields), law_(law) {}

  // Returns the flux out through the boundary.
  [[nodiscard]] double run(const MeshTile& tile, const double* node_ranges) const {
    const Tile scratch(mesh_, tile, fields_, node_ranges);
    const MeshTile& next = &tile == &mesh_.tiles.back() ? tile : *(&tile + 1);
    Lookahead lookahead;
    look_ahead(tile, next, lookahead);
    faces(tile, scratch, lookahead);
    cells(tile, scratch, lookahead, next.outer);
    double outflow = 0;
    for (const Index place : tile.boundary_places) outflow += *scratch.results(place);
    return outflow;
  }

 private:
  // A face's results: the flux, its moments ∫ H λ for all its corners but the first, each term's ψ, and a
  // nonlinear flux's entropy production.
  static constexpr int terms = FluxLaw::face_terms;
  static constexpr int n_results = (Dim * (1 + terms)) + (FluxLaw::nonlinear ? 1 : 0);
  static constexpr int psi(int m, int q) { return (Dim * (1 + m)) + q; }
  using Tile = SimplexTile<Dim, n_results>;
  using Weights = PointWeights<Dim>;
  static constexpr double corner_mass = 1.0 / ((Dim + 1) * (Dim + 2));  // the mean of λ_a λ_b for a ≠ b

  [[nodiscard]] int n_terms() const { return terms == 1 ? 1 : law_.n_terms(); }

  // Where this tile's cells will write, and then what the next tile reads.
  void look_ahead(const MeshTile& tile, const MeshTile& next, Lookahead& lookahead) const {
    constexpr Index width = record_width(1 + Dim);
    const std::span<const Slot> outer_corners = mesh_.simplices->outer_corners[&next - mesh_.tiles.data()];
    lookahead.add(fields_.in.data, next.first_slot * width, next.padded_size() * width);
    lookahead.add(outer_corners.data(), 0, std::ssize(outer_corners));
    lookahead.add(next.outer.data(), 0, std::ssize(next.outer));
    lookahead.add(fields_.out.data, tile.first_slot * width, tile.padded_size() * width);
  }

  [[gnu::noinline]] void faces(const MeshTile& tile, const Tile& scratch, Lookahead& lookahead) const {
    SimplexFace<Dim, terms> face(mesh_, *stage_.law, fields_, scratch.records());
    double* out = scratch.results(tile.first_face);
    const auto find_flux = [&](Reals<1 + Dim>& found) DGLIMIT_INLINE_LAMBDA {
      lookahead.advance<lanes / 2 + 1>();
      face.prefetch_ahead();
      const LimitedFlux<Dim> flux = law_.template face_flux<Dim>(face);
      found[0] = flux.total;
      DGLIMIT_UNROLL for (int q = 1; q < Dim; ++q) found[q] = flux.at_point[q];
      if constexpr (FluxLaw::nonlinear) found[Dim] = flux.entropy_production;
    };
    const auto store_results = [&](const Reals<1 + Dim>& found) DGLIMIT_INLINE_LAMBDA {
      Reals<n_results> results{found[0]};
      DGLIMIT_UNROLL for (int q = 1; q < Dim; ++q) results[q] =
          Weights::shared * found[0] + Weights::own * found[q];
      for (int m = 0; m < n_terms(); ++m) {
        const Reals<Dim> v = face.velocity(m);
        DGLIMIT_UNROLL for (int q = 0; q < Dim; ++q) results[psi(m, q)] =
            (1 / Weights::own) * v[q] - (Weights::shared / Weights::own) * sum(v);
      }
      if constexpr (FluxLaw::nonlinear) results[n_results - 1] = found[Dim];
      Tile::store_results(out, results);
      out += lanes * Tile::results_pitch;
    };
    face.place = tile.first_face;
    in_batches<Reals<1 + Dim>, 8>(face.place, tile.end_face, find_flux, store_results);
  }

  // ∇λ_a for a from 1 on, times the edges' determinant.
  static DGLIMIT_INLINE Edges<Dim> cofactors(const Edges<Dim>& e) {
    if constexpr (Dim == 2) {
      return {Reals<2>{e[1][1], -e[1][0]}, Reals<2>{-e[0][1], e[0][0]}};
    } else {
      Edges<Dim> cross;
      DGLIMIT_UNROLL for (int i = 0; i < 9; ++i) {
        const auto other = [&](int a, int k)
                               DGLIMIT_INLINE_LAMBDA { return e[((i / 3) + a) % 3][(i + k) % 3]; };
        cross[i / 3][i % 3] = other(1, 1) * other(2, 2) - other(1, 2) * other(2, 1);
      }
      return cross;
    }
  }

  // What a cell's faces add up to.
  struct Sums {
    Reals<1 + Dim> residual;  // ∫ g v·∇λ_a − ∮ λ_a H
    Real inflow, expansion, production;
  };

  DGLIMIT_INLINE void add_faces(const typename Tile::Cells& held, const Few<CellFlux, terms>& g,
                                const Reals<1 + Dim>& rise, Sums& sums) const {
    DGLIMIT_UNROLL for (int a = 0; a <= Dim; ++a) sums.residual[a] = empty_sum();
    sums.inflow = sums.expansion = sums.production = empty_sum();
    const auto w = [&](int m, int b) DGLIMIT_INLINE_LAMBDA {
      return g[m].value * (1.0 / (Dim + 1)) + (g[m].slope * corner_mass) * rise[b];
    };
    DGLIMIT_UNROLL for (int face = 0; face <= Dim; ++face) {
      const Reals<n_results> results = held.results_of(face);
      const Real outward = held.outward(face);
      Real first_moment = results[0];
      DGLIMIT_UNROLL for (int q = 1; q < Dim; ++q) first_moment -= results[q];
      DGLIMIT_UNROLL for (int q = 0; q < Dim; ++q) {
        const int corner = corner_of_point(face, q);
        Real volume_term = results[psi(0, q)] * w(0, corner);
        for (int m = 1; m < n_terms(); ++m) volume_term += results[psi(m, q)] * w(m, corner);
        sums.residual[corner] += outward * (volume_term - (q == 0 ? first_moment : results[q]));
        sums.residual[face] -= outward * volume_term;
        sums.expansion += outward * results[psi(0, q)];
      }
      sums.inflow -= outward * results[0];
      sums.production += results[n_results - 1];
    }
  }

  // What the gradient of div v adds to the residual, where the velocity has one.
  DGLIMIT_INLINE void add_spreading(int m, Index slot, Real scale, const Edges<Dim>& gradients,
                                    Sums& sums) const {
    const Buffer& spreading = stage_.law->terms[m].velocity->spreading;
    if (spreading.size() == 0) return;
    DGLIMIT_UNROLL for (int a = 1; a <= Dim; ++a) {
      const Real part = scale * dot(gradients[a - 1], load_blocked<Dim>(spreading.data(), slot, Dim));
      sums.residual[a] += part;
      sums.residual[0] -= part;
    }
  }

  [[gnu::noinline]] void cells(const MeshTile& tile, const Tile& scratch, Lookahead& lookahead,
                               std::span<const Slot> next_outer) const {
    const SspStage<Dim, Plain> ssp(stage_, fields_);
    const View in = fields_.in;
    const View out = fields_.out;
    const double* inverse_volumes = mesh_.simplices->signed_inverse_volumes.data();
    const Index end = tile.end_slot;
    for (auto held = scratch.first_cells(); held.slot < end; held.slot += lanes) {
      lookahead.advance<lanes / 2 + 1>();
      prefetch<Reuse::none, lanes, 1>(inverse_volumes, held.slot + (2 * prefetch_distance));
      prefetch<Reuse::none, lanes, 1 + Dim>(held.faces, held.slot + (2 * prefetch_distance));
      for (int i = 1; i < Dim && !next_outer.empty(); ++i, next_outer = next_outer.subspan(1)) {
        prefetch<Reuse::soon, 1, record_width(1 + Dim)>(in.data, next_outer.front());
      }

      const MeshCells cells{held.slot};
      const State<Dim> u = cells.load<1 + Dim>(in);
      const Reals<1 + Dim> rise = corner_rises<Dim>(held.edges(), u);
      const Real variance = corner_mass * dot(rise, rise);
      Few<CellFlux, terms> g{};
      for (int m = 0; m < n_terms(); ++m) g[m] = law_.cell_flux(m, u[0], variance);
      Sums sums;
      add_faces(held, g, rise, sums);

      const Real signed_inverse_volume = load(inverse_volumes + held.slot);
      const Real per_volume = abs(signed_inverse_volume);
      const Real per_determinant = signed_inverse_volume * (Dim == 2 ? 1.0 / 2 : 1.0 / 6);
      const Edges<Dim> gradients = cofactors(held.edges());
      for (int m = 0; !Plain && m < n_terms(); ++m)
        add_spreading(m, held.slot, g[m].value * per_determinant, gradients, sums);

      State<Dim> rate{per_volume * sums.inflow};
      DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) {
        Real along = empty_sum();
        DGLIMIT_UNROLL for (int a = 1; a <= Dim; ++a) along +=
            (sums.residual[a] - sums.residual[0]) * gradients[a - 1][k];
        rate[1 + k] = (per_volume * per_determinant * (1 / corner_mass)) * along;
      }
      if (!Plain && stage_.law->advective) {
        DGLIMIT_UNROLL for (int c = 0; c <= Dim; ++c) rate[c] += per_volume * sums.expansion * u[c];
      }
      const Real slope_work = per_volume * dot(rise, sums.residual);
      cells.store(out, ssp(cells, u, rate,
                           law_.slope_damping(u[0], variance, slope_work, per_volume * sums.production)));
    }
  }

  const MeshLayout& mesh_;
  const Stage& stage_;
  const StageFields& fields_;
  const FluxLaw& law_;
};

}  // namespace dglimit::DGLIMIT_ISA
