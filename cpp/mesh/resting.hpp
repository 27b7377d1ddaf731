// Tiles of a mesh in which a stage can change nothing.
#pragma once

#include "mesh/access.hpp"

namespace dglimit::DGLIMIT_ISA {

// Whether the tile and the cells around it hold one constant that is steady.
template <int Width>
bool rests(const MeshTile& tile, const TracerFields& fields) {
  const View in = fields.in;
  const double value = in(tile.first_slot, 0);
  const double negligible = fields.stillness.negligible;
  const double flat = negligible / tile.reach;
  const auto is_constant = [&](Index slot) {
    bool constant = std::abs(in(slot, 0) - value) <= negligible;
    DGLIMIT_UNROLL for (int k = 1; k < Width; ++k) constant = constant && std::abs(in(slot, k)) <= flat;
    return constant;
  };
  if (!fields.stillness.holds_for(value)) return false;
  for (Index slot = tile.first_slot; slot < tile.end_slot; ++slot) {
    if (!is_constant(slot)) return false;
  }
  return std::ranges::all_of(tile.outer, is_constant);
}

// The stage on such a tile.
template <int Dim, int Width, class FluxLaw>
void keep_resting(const MeshLayout& mesh, const MeshTile& tile, const Stage& stage,
                  const TracerFields& fields, const FluxLaw& law) {
  const CellUpdate<Width, true> update(stage, fields);
  for (Index slot = tile.first_slot; slot < tile.end_slot; slot += lanes) {
    const MeshCells cells{slot};
    cells.store(fields.out, update.finish(cells, cells.load<Width>(fields.in)));
  }
  for (int m = 0; fields.outflows != nullptr && m < law.n_terms(); ++m) {
    const double g = flux_of_constant(law, m, fields.in(tile.first_slot, 0));
    for (Index place = tile.first_face; fields.fluxes != nullptr && place < tile.end_face; place += lanes) {
      Real flux = m == 0 ? Real{} : load(fields.fluxes + place);
      for (int q = 0; q < mesh.stored_points; ++q)
        flux +=
            g * load_blocked<1>(stage.law->terms[m].velocity->values.data(), place, mesh.stored_points, q)[0];
      store(fields.fluxes + place, flux);
    }
    for (const Index ghost : tile.ghosts) {
      if (m == 0) fields.outflows[ghost] = 0;
      for (int q = 0; q < face_points(Dim); ++q)
        fields.outflows[ghost] +=
            g * stage.law->terms[m].velocity->boundary_flow[(ghost * face_points(Dim)) + q];
    }
  }
}

}  // namespace dglimit::DGLIMIT_ISA
