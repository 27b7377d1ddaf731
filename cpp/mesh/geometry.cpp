// The geometry that passes on any mesh stream, in their order.
#include "base/threads.hpp"
#include "mesh/layout.hpp"

namespace dglimit {

void MeshLayout::store_face_areas(int threads) {
  face_areas = Buffer(std::ssize(links));
  with_vectors(mesh, [&](const auto& geometry) {
    parallel_chunks(std::ssize(links), threads, [&](Index begin, Index end) {
      for (Index place = begin; place < end; ++place) {
        if (face_at[place] >= 0) face_areas[place] = geometry.area(face_at[place]);
      }
    });
  });
}

// The gradient is fitted to the face neighbours' averages with weights 1/distance². That is exact for
// linear data, and is (gradrec) on a uniform grid. Directions that no neighbour covers get no derivative.
void MeshLayout::store_reconstruction(int threads) {
  neighbours.assign(side_room.size(), 0);
  neighbour_weights = Buffer(side_room.size() * dim);
  with_vectors(mesh, [&]<std::size_t Dim>(const MeshVectors<Dim>& geometry) {
    const auto store_cell = [&](Index slot, std::span<const Slot> own) {
      dense::Matrix<Dim> normal_matrix{};
      for (const Slot side : own) {
        const auto shift = geometry.shift(side / 2);
        if (!mesh.on_boundary(side / 2)) dense::add_outer(normal_matrix, 1 / dense::dot(shift, shift), shift);
      }
      const auto [values, vectors] = dense::eigen(normal_matrix);
      dense::Matrix<Dim> inverse{};
      for (int k = 0; k < dim; ++k) {
        if (values[k] > 1e-10) dense::add_outer(inverse, 1 / values[k], vectors[k]);
      }
      for (Index n = 0; n < side_room.length(slot); ++n) {
        const bool exists = n < std::ssize(own) && !mesh.on_boundary(own[n] / 2);
        neighbours[side_room.record(slot, n)] = exists ? slot_across(own[n]) : static_cast<Slot>(slot);
        if (!exists) continue;
        const auto shift = geometry.shift(own[n] / 2);
        const double scale = outward(own[n]) / dense::dot(shift, shift);
        const auto weights = dense::times(inverse, shift);
        for (int k = 0; k < dim; ++k) {
          neighbour_weights[blocked(side_room.record(slot, n), dim, k)] = scale * weights[k];
        }
      }
    };
    parallel_chunks(mesh.n_owned, threads, [&](Index begin, Index end) {
      for (Index slot = begin; slot < end; ++slot) store_cell(slot, sides[cell_of_slot[slot]]);
    });
  });
}

Buffer MeshLayout::corner_offsets() const {
  Buffer offsets(corner_room.size() * dim);
  std::vector<Slot> nodes;
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    nodes.resize(corner_room.length(slots[cell]));
    nodes_at_corners(cell, nodes);
    for (Index c = 0; c < std::ssize(nodes); ++c) {
      const Index node = nodes[c];
      for (int k = 0; k < dim; ++k) {
        offsets[blocked(corner_room.record(slots[cell], c), dim, k)] =
            mesh.points[(node * dim) + k] - mesh.centroids[(cell * dim) + k];
      }
    }
  }
  return offsets;
}

}  // namespace dglimit
