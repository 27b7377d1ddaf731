// The geometry that the mesh's kernels stream, in their order.
#include "core/threads.hpp"
#include "mesh/layout.hpp"

namespace dglimit {

void MeshLayout::store_face_geometry(int threads) {
  const Index width = Index{stored_points + 1} * dim;
  if (!simplices) face_geometry = Buffer(std::ssize(links) * width);
  face_areas = Buffer(std::ssize(links));
  with_geometry(mesh, [&]<std::size_t Dim>(const MeshGeometry<Dim>& geometry) {
    parallel_chunks(std::ssize(links), threads, [&](Index begin, Index end) {
      for (Index place = begin; place < end; ++place) {
        const Slot face = face_at[place];
        if (face < 0) continue;
        for (int q = 0; !simplices && q <= stored_points; ++q) {
          const auto vector = q < stored_points ? geometry.offset(face, 0, q) : geometry.shift(face);
          for (int k = 0; k < dim; ++k) face_geometry[blocked(place, width, (q * dim) + k)] = vector[k];
        }
        face_areas[place] = geometry.area(face);
      }
    });
  });
}

// The gradient is fitted to the face neighbours' averages with weights 1/distance². That is exact for
// linear data, and is (gradrec) on a uniform grid. Directions that no neighbour covers get no derivative.
void MeshLayout::store_cell_geometry(int threads) {
  const Index triangle = triangle_size(dim);
  if (!simplices) {
    cell_geometry = Buffer(swept_slots * (1 + triangle));
    covariances = Buffer(swept_slots * triangle);
  }
  neighbours.assign(swept_slots * max_faces, 0);
  neighbour_weights = Buffer(swept_slots * max_faces * dim);
  with_geometry(mesh, [&]<std::size_t Dim>(const MeshGeometry<Dim>& geometry) {
    const auto store_mass = [&](Index slot, Slot cell) {
      const auto covariance = geometry.covariance(cell);
      const auto factor = dense::cholesky(covariance);
      cell_geometry[blocked(slot, 1 + triangle)] = 1 / mesh.volumes[cell];
      for (int k = 0; k < dim; ++k) {
        dense::Vector<Dim> unit{};
        unit[k] = 1;
        const auto column = dense::solve(factor, unit);
        for (int l = 0; l <= k; ++l) {
          cell_geometry[blocked(slot, 1 + triangle, 1 + triangle_index(k, l))] = column[l];
          covariances[blocked(slot, triangle, triangle_index(k, l))] = covariance[k][l];
        }
      }
    };
    const auto store_reconstruction = [&](Index slot, std::span<const Slot> sides) {
      dense::Matrix<Dim> normal_matrix{};
      for (const Slot side : sides) {
        const auto shift = geometry.shift(side / 2);
        if (!mesh.on_boundary(side / 2)) dense::add_outer(normal_matrix, 1 / dense::dot(shift, shift), shift);
      }
      const auto [values, vectors] = dense::eigen(normal_matrix);
      dense::Matrix<Dim> inverse{};
      for (int k = 0; k < dim; ++k) {
        if (values[k] > 1e-10) dense::add_outer(inverse, 1 / values[k], vectors[k]);
      }
      for (Index n = 0; n < max_faces; ++n) {
        const bool exists = n < std::ssize(sides) && !mesh.on_boundary(sides[n] / 2);
        neighbours[blocked(slot, max_faces, n)] = exists ? slot_across(sides[n]) : static_cast<Slot>(slot);
        if (!exists) continue;
        const auto shift = geometry.shift(sides[n] / 2);
        const double scale = (sides[n] % 2 == 0 ? 1 : -1) / dense::dot(shift, shift);
        const auto weights = dense::times(inverse, shift);
        for (int k = 0; k < dim; ++k) {
          neighbour_weights[blocked(slot, max_faces * dim, (n * dim) + k)] = scale * weights[k];
        }
      }
    };
    parallel_chunks(mesh.n_owned, threads, [&](Index begin, Index end) {
      for (Index slot = begin; slot < end; ++slot) {
        if (!simplices) store_mass(slot, cell_of_slot[slot]);
        store_reconstruction(slot, sides_[cell_of_slot[slot]]);
      }
    });
  });
}

Buffer MeshLayout::corner_offsets() const {
  Buffer offsets(swept_slots * max_corners * dim);
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    const auto nodes = nodes_at_corners(cell);
    for (Index c = 0; c < max_corners; ++c) {
      const Index node = nodes[c];
      for (int k = 0; k < dim; ++k) {
        offsets[blocked(slots[cell], max_corners * dim, (c * dim) + k)] =
            mesh.points[(node * dim) + k] - mesh.centroids[(cell * dim) + k];
      }
    }
  }
  return offsets;
}

double MeshLayout::surface(Index cell) const {
  double total = 0;
  for (const Slot side : sides_[cell]) total += face_areas[place_of_face_[side / 2]];
  return total;
}

}  // namespace dglimit
