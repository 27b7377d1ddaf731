// FC on one tile of a mesh: each cell takes the least factor that its faces allow.
#pragma once

#include "mesh/simplex_tile.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Dim>
DGLIMIT_INLINE void scale_slopes(MeshCells cells, const StageFields& fields, Real beta) {
  cells.store(fields.out, with_slopes_scaled<Dim>(cells.load<1 + Dim>(fields.in), beta));
}

template <int Dim, class FluxLaw>
void limit_tile_by_fluxes(const MeshLayout& mesh, const MeshTile& tile, const Stage& stage,
                          const StageFields& fields, const FluxLaw& law) {
  const Index places = tile.padded_size() + 2;
  double* factors = thread_scratch(places);
  std::fill_n(factors, places, 1.0);
  MeshFace<Dim, FluxLaw::face_terms> face(mesh, *stage.law, fields);
  for (face.place = tile.first_face; face.place < tile.end_face; face.place += lanes) {
    typename decltype(face)::Sides sides{};
    face.gather_sides(sides);
    face.sides = &sides;
    const SlopeFactors beta = law.template slope_factors<face_points(Dim)>(face);
    DGLIMIT_UNROLL for (int lane = 0; lane < lanes; ++lane) {
      const auto [left, right] = face.link(lane).local;
      factors[left] = std::min(factors[left], lane_of(beta.left, lane));
      factors[right] = std::min(factors[right], lane_of(beta.right, lane));
    }
  }
  for (Index slot = tile.first_slot; slot < tile.end_slot; slot += lanes) {
    scale_slopes<Dim>({slot}, fields, load(factors + (slot - tile.first_slot)));
  }
}

template <int Dim, class FluxLaw>
void limit_simplices_by_fluxes(const MeshLayout& mesh, const MeshTile& tile, const Stage& stage,
                               const StageFields& fields, const FluxLaw& law) {
  const SimplexTile<Dim, 2> scratch(mesh, tile, fields, nullptr);
  SimplexFace<Dim, FluxLaw::face_terms> face(mesh, *stage.law, fields, scratch.records());
  for (face.place = tile.first_face; face.place < tile.end_face; face.place += lanes) {
    const SlopeFactors beta = law.template slope_factors<Dim>(face);
    scratch.store_results(scratch.results(face.place), {beta.left, beta.right});
  }
  for (auto held = scratch.first_cells(); held.slot < tile.end_slot; held.slot += lanes) {
    Real beta = splat(1);
    DGLIMIT_UNROLL for (int f = 0; f <= Dim; ++f) {
      const Reals<2> sides = held.results_of(f);
      beta = min(beta, held.outward(f) > 0 ? sides[0] : sides[1]);
    }
    scale_slopes<Dim>({held.slot}, fields, beta);
  }
}

}  // namespace dglimit::DGLIMIT_ISA
