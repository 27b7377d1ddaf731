// A Runge–Kutta stage on one tile of a SimplexLayout.
#pragma once

#include "mesh/simplex_tile.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Dim, class FluxLaw, bool Plain>
class SimplexKernel {
 public:
  SimplexKernel(const SimplexLayout& mesh, const Stage& stage, const TracerFields& fields, const FluxLaw& law)
      : mesh_(mesh), stage_(stage), fields_(fields), law_(law) {}

  void run(const MeshTile& tile, const double* node_ranges) const {
    const Tile scratch(mesh_, tile, fields_, node_ranges);
    const MeshTile& next = &tile == &mesh_.tiles.back() ? tile : *(&tile + 1);
    Lookahead lookahead;
    look_ahead(tile, next, lookahead);
    faces(tile, scratch, lookahead);
    cells(tile, scratch, lookahead, next.outer);
    for (Index i = 0; fields_.outflows != nullptr && i < std::ssize(tile.ghosts); ++i)
      fields_.outflows[tile.ghosts[i]] = *scratch.results(tile.boundary_places[i]);
    for (Index place = tile.first_face; fields_.fluxes != nullptr && place < tile.end_face; ++place)
      fields_.fluxes[place] = *scratch.results(place);
  }

 private:
  // A face's results are those of `simplex_results`, and a nonlinear flux's entropy production.
  static constexpr int width = state_width(Dim);
  static constexpr int terms = FluxLaw::face_terms;
  static constexpr int n_results = psi_of(Dim, terms, 0) + (FluxLaw::nonlinear ? 1 : 0);
  using Tile = SimplexTile<Dim, n_results>;
  using Found = Reals<Dim + 1>;  // the flux, its values at all points but the first, and the production

  int n_terms() const { return terms == 1 ? 1 : law_.n_terms(); }

  // Where this tile's cells will write, and then what the next tile reads.
  void look_ahead(const MeshTile& tile, const MeshTile& next, Lookahead& lookahead) const {
    constexpr Index pitch = record_width(width);
    const std::span<const Slot> outer_corners = mesh_.outer_corners[&next - mesh_.tiles.data()];
    lookahead.add(fields_.in.data, next.first_slot * pitch, next.padded_size() * pitch);
    lookahead.add(outer_corners.data(), 0, std::ssize(outer_corners));
    lookahead.add(next.outer.data(), 0, std::ssize(next.outer));
    lookahead.add(fields_.out.data, tile.first_slot * pitch, tile.padded_size() * pitch);
  }

  [[gnu::noinline]] void faces(const MeshTile& tile, const Tile& scratch, Lookahead& lookahead) const {
    SimplexFace<Dim, terms> face(mesh_, *stage_.law, fields_, scratch.records());
    double* out = scratch.results(tile.first_face);
    const auto find_flux = [&](Found& found) DGLIMIT_INLINE_LAMBDA {
      lookahead.advance<lanes / 2 + 1>();
      face.prefetch_ahead();
      const LimitedFlux<Dim> flux = law_.template face_flux<Dim>(face);
      record<FluxLaw>(fields_, face.place, flux);
      found[0] = flux.total;
      DGLIMIT_UNROLL for (int q = 1; q < Dim; ++q) found[q] = flux.at_point[q];
      if constexpr (FluxLaw::nonlinear) found[Dim] = flux.entropy_production;
    };
    const auto store_results = [&](const Found& found) DGLIMIT_INLINE_LAMBDA {
      Reals<n_results> results = simplex_results<Dim, n_results>(
          found, n_terms(), [&](int m) DGLIMIT_INLINE_LAMBDA { return face.velocity(m); });
      if constexpr (FluxLaw::nonlinear) results[n_results - 1] = found[Dim];
      Tile::store_results(out, results);
      out += lanes * Tile::results_pitch;
    };
    face.place = tile.first_face;
    in_batches<Found, 8>(face.place, tile.end_face, find_flux, store_results);
  }

  [[gnu::noinline]] void cells(const MeshTile& tile, const Tile& scratch, Lookahead& lookahead,
                               std::span<const Slot> next_outer) const {
    const CellUpdate<width, Plain> update(stage_, fields_);
    const View in = fields_.in;
    const View out = fields_.out;
    const double* inverse_volumes = mesh_.signed_inverse_volumes.data();
    const Index end = tile.end_slot;
    for (auto held = scratch.first_cells(); held.slot < end; held.slot += lanes) {
      lookahead.advance<lanes / 2 + 1>();
      prefetch<Reuse::none, lanes, 1>(inverse_volumes, held.slot + (2 * prefetch_distance));
      prefetch<Reuse::none, lanes, Tile::n_corners>(held.faces, held.slot + (2 * prefetch_distance));
      for (int i = 1; i < Dim && !next_outer.empty(); ++i, next_outer = next_outer.subspan(1)) {
        prefetch<Reuse::soon, 1, record_width(width)>(in.data, next_outer.front());
      }

      const MeshCells cells{held.slot};
      const State<Dim> u = cells.load<width>(in);
      const AtCorners<Dim> rise = corner_rises<Dim>(held.edges(), u);
      const Real variance = SimplexResidual<Dim>::variance(rise);
      Few<CellFlux, terms> g{};
      for (int m = 0; m < n_terms(); ++m) g[m] = law_.cell_flux(m, u[0], variance);
      SimplexResidual<Dim> residual;
      Real production = empty_sum();
      DGLIMIT_UNROLL for (int face = 0; face <= Dim; ++face) {
        const Reals<n_results> results = held.results_of(face);
        residual.add_face(face, results, held.outward(face), n_terms(), g, rise);
        production += results[n_results - 1];
      }

      const Real signed_inverse_volume = load(inverse_volumes + held.slot);
      const Real per_volume = abs(signed_inverse_volume);
      const Real per_determinant = signed_inverse_volume * (Dim == 2 ? 1.0 / 2 : 1.0 / 6);
      const Edges<Dim> gradients = cofactors<Dim>(held.edges());
      for (int m = 0; !Plain && m < n_terms(); ++m) {
        const Buffer& spreading = stage_.law->terms[m].velocity->spreading;
        if (spreading.size() == 0) continue;
        residual.add_spreading(load_blocked<Dim>(spreading.data(), held.slot, Dim),
                               g[m].value * per_determinant, gradients);
      }

      State<Dim> rate = residual.rate_of_change(gradients, per_volume, per_determinant);
      if (!Plain && stage_.law->advective) add_expansion(rate, u, per_volume * residual.expansion);
      const Real slope_work = per_volume * dot(rise, residual.at_corner);
      cells.store(out, update(cells, u, rate,
                              law_.slope_damping(u[0], variance, slope_work, per_volume * production)));
    }
  }

  const SimplexLayout& mesh_;
  const Stage& stage_;
  const TracerFields& fields_;
  const FluxLaw& law_;
};

}  // namespace dglimit::DGLIMIT_ISA
