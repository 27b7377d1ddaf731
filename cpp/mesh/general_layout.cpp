#include "mesh/general_layout.hpp"

#include "base/threads.hpp"

namespace dglimit {

// Faces keep the mesh's order, so a cell adds up its fluxes in the same order however the mesh is divided
// among tiles and processes.
GeneralLayout::GeneralLayout(const MeshView& view, int threads)
    : MeshLayout(view, view.dim == 3 ? 1024 : 512, FaceOrder::of_mesh, face_points(view.dim), threads) {
  list_corners(mesh.n_owned);
  const Index width = Index{stored_points + 1} * dim;
  face_geometry = Buffer(std::ssize(links) * width);
  const Index triangle = triangle_size(dim);
  cell_geometry = Buffer(swept_slots * (1 + triangle));
  covariances = Buffer(swept_slots * triangle);
  with_vectors(mesh, [&]<std::size_t Dim>(const MeshVectors<Dim>& geometry) {
    parallel_chunks(std::ssize(links), threads, [&](Index begin, Index end) {
      for (Index place = begin; place < end; ++place) {
        const Slot face = face_at[place];
        for (int q = 0; face >= 0 && q <= stored_points; ++q) {
          const auto vector = q < stored_points ? geometry.offset(face, 0, q) : geometry.shift(face);
          for (int k = 0; k < dim; ++k) face_geometry[blocked(place, width, (q * dim) + k)] = vector[k];
        }
      }
    });
    parallel_chunks(mesh.n_owned, threads, [&](Index begin, Index end) {
      for (Index slot = begin; slot < end; ++slot) {
        const auto covariance = geometry.covariance(cell_of_slot[slot]);
        const auto factor = dense::cholesky(covariance);
        cell_geometry[blocked(slot, 1 + triangle)] = 1 / mesh.volumes[cell_of_slot[slot]];
        for (int k = 0; k < dim; ++k) {
          dense::Vector<Dim> unit{};
          unit[k] = 1;
          const auto column = dense::solve(factor, unit);
          for (int l = 0; l <= k; ++l) {
            cell_geometry[blocked(slot, 1 + triangle, 1 + triangle_index(k, l))] = column[l];
            covariances[blocked(slot, triangle, triangle_index(k, l))] = covariance[k][l];
          }
        }
      }
    });
  });
}

}  // namespace dglimit
