// Velocities on a mesh, and the rates that they set. All comes from v·n at the faces' points.

#include "core/threads.hpp"
#include "mesh/layout.hpp"

namespace dglimit {
namespace {

// The mean of v rᵀ for the linear field that fits a cell's normal velocities best. The fit is made where
// the cell's covariance is the identity, so that thin cells are well conditioned.
template <std::size_t Dim>
dense::Matrix<Dim> velocity_moment(const MeshGeometry<Dim>& geometry, Index cell, std::span<const Slot> sides,
                                   std::span<const double> normal_velocity) {
  constexpr std::size_t unknowns = Dim * (1 + Dim);
  const auto factor = dense::cholesky(geometry.covariance(cell));
  const auto transposed = dense::transpose(factor);
  dense::Matrix<unknowns> normal_matrix{};
  dense::Vector<unknowns> load{};
  for (const Slot side : sides) {
    for (int q = 0; q < geometry.Q; ++q) {
      const auto normal = dense::times(transposed, geometry.normal(side / 2, q));
      const double size = dense::norm(normal);
      if (size == 0) continue;
      const auto offset = dense::forward(factor, geometry.offset(side / 2, side % 2, q));
      dense::Vector<unknowns> row;
      for (std::size_t k = 0; k < Dim; ++k) {
        row[k] = normal[k];
        for (std::size_t l = 0; l < Dim; ++l) row[((1 + k) * Dim) + l] = normal[k] * offset[l];
      }
      dense::add_outer(normal_matrix, 1 / size, row);
      const double value = normal_velocity[(Index{side / 2} * geometry.Q) + q] / size;
      for (std::size_t i = 0; i < unknowns; ++i) load[i] += value * row[i];
    }
  }
  const auto fit = dense::solve(dense::cholesky(normal_matrix), load);
  dense::Matrix<Dim> half;  // (G Lᵀ)ᵀ, then L G Lᵀ
  for (std::size_t k = 0; k < Dim; ++k) half[k] = dense::times(factor, geometry.row(fit, 1 + k));
  half = dense::transpose(half);
  for (auto& column : half) column = dense::times(factor, column);
  return dense::transpose(half);
}

}  // namespace

Velocity MeshLayout::velocity(std::span<const double> normal_velocity, int threads) const {
  require_size(normal_velocity, n_faces() * face_points(dim));
  return store_velocity(normal_velocity, true, threads);
}

Velocity MeshLayout::uniform_velocity(const std::array<double, 3>& v, int threads) const {
  std::vector<double> normal_velocity(n_faces() * face_points(dim));
  for (Index point = 0; point < std::ssize(normal_velocity); ++point) {
    for (int k = 0; k < dim; ++k) normal_velocity[point] += v[k] * mesh.face_normals[(point * dim) + k];
  }
  return store_velocity(normal_velocity, false, threads);
}

// A cell's mean velocity is taken as ∮ r v·n / |K|, so that a constant gets no slopes in any velocity.
Velocity MeshLayout::store_velocity(std::span<const double> normal_velocity, bool varies, int threads) const {
  const Index points = face_points(dim);
  Velocity velocity;
  velocity.values = Buffer(simplices ? cell_velocity_start() : divergence_start() + swept_slots);
  velocity.boundary_flow = Buffer(std::ssize(ghosts) * points);
  for (Index g = 0; g < std::ssize(ghosts); ++g) {
    std::copy_n(&normal_velocity[ghost_faces_[g] * points], points, &velocity.boundary_flow[g * points]);
  }
  parallel_chunks(std::ssize(links), threads, [&](Index begin, Index end) {
    for (Index place = begin; place < end; ++place) {
      for (int q = 0; q < stored_points && face_at[place] >= 0; ++q) {
        velocity.values[blocked(place, stored_points, q)] =
            normal_velocity[(face_at[place] * points) + given_point(place, q)];
      }
    }
  });

  std::vector<std::array<double, 2>> largest(chunk_count(mesh.n_owned));
  with_geometry(mesh, [&]<std::size_t Dim>(const MeshGeometry<Dim>& geometry) {
    parallel_chunks(mesh.n_owned, threads, [&](Index begin, Index end) {
      for (Index cell = begin; cell < end; ++cell) {
        const auto stored = [&](Index value) -> double& {
          return velocity.values[cell_velocity_start() + blocked(slots[cell], cell_velocity_width(), value)];
        };
        const double per_volume = 1 / mesh.volumes[cell];
        double divergence = 0;
        double turnover = 0;
        for (const Slot side : sides_[cell]) {
          for (int q = 0; q < points; ++q) {
            const double outflow =
                (side % 2 == 0 ? per_volume : -per_volume) * normal_velocity[(side / 2 * points) + q];
            divergence += outflow;
            turnover += std::abs(outflow);
            if (simplices) continue;
            const auto offset = geometry.offset(side / 2, side % 2, q);
            for (int k = 0; k < dim; ++k) stored(k) += outflow * offset[k];
          }
        }
        auto& [most_divergence, most_turnover] = largest[begin / chunk_size];
        most_divergence = std::max(most_divergence, std::abs(divergence));
        most_turnover = std::max(most_turnover, turnover);
        if (simplices) continue;
        velocity.values[divergence_start() + slots[cell]] = divergence;
        if (!varies) continue;
        const auto moment = velocity_moment(geometry, cell, sides_[cell], normal_velocity);
        for (int i = 0; i < dim * dim; ++i) stored(dim + i) = moment[i / dim][i % dim];
      }
    });
  });
  for (const auto& [divergence, turnover] : largest) {
    velocity.divergence = std::max(velocity.divergence, divergence);
    velocity.turnover = std::max(velocity.turnover, turnover);
  }
  return velocity;
}

void MeshLayout::set_cell_means(Velocity& velocity, std::span<const double> means) const {
  require_size(means, mesh.n_owned * dim);
  if (!simplices) {
    for (Index i = 0; i < std::ssize(means); ++i) {
      velocity.values[cell_velocity_start() + blocked(slots[i / dim], cell_velocity_width(), i % dim)] =
          means[i];
    }
    return;
  }
  // What ∫ v has over the stage's own ∮ r v·n.
  velocity.spreading = Buffer(swept_slots * dim);
  with_geometry(mesh, [&](const auto& geometry) {
    for (Index cell = 0; cell < mesh.n_owned; ++cell) {
      auto excess = geometry.row(means, cell);
      for (double& component : excess) component *= mesh.volumes[cell];
      for (const Slot side : sides_[cell]) {
        const Slot place = place_of_face_[side / 2];
        for (int q = 0; q < dim; ++q) {
          const double outflow = (side % 2 == 0 ? 1 : -1) * velocity.values[blocked(place, dim, q)];
          const auto offset = geometry.offset(side / 2, side % 2, given_point(place, q));
          for (int k = 0; k < dim; ++k) excess[k] -= outflow * offset[k];
        }
      }
      for (int k = 0; k < dim; ++k) velocity.spreading[blocked(slots[cell], dim, k)] = excess[k];
    }
  });
}

// The slopes are damped by M⁻¹ ∮ λ r rᵀ, with each face's mean λ.
void MeshLayout::cell_rates(const Law& law, Index begin, std::span<CellRates> rates) const {
  with_geometry(mesh, [&]<std::size_t Dim>(const MeshGeometry<Dim>& geometry) {
    for (Index i = 0; i < std::ssize(rates); ++i) {
      const Index cell = begin + i;
      const auto factor = dense::cholesky(geometry.covariance(cell));
      CellRates rate{};
      dense::Matrix<Dim> damping{};
      for (const Slot side : sides_[cell]) {
        const Slot place = place_of_face_[side / 2];
        const double lambda = law.fastest_wave([&](int m) {
          std::array<double, face_points(Dim)> v{};
          for (int q = 0; q < stored_points; ++q)
            v[q] = law.terms[m].velocity->values[blocked(place, stored_points, q)];
          return v;
        });
        const double speed = lambda / face_areas[place];
        for (int q = 0; q < geometry.Q; ++q) {
          dense::add_outer(damping, speed * dense::norm(geometry.normal(side / 2, q)),
                           dense::forward(factor, geometry.offset(side / 2, side % 2, q)));
        }
        rate.bounds += lambda / mesh.volumes[cell];
        rate.speed = std::max(rate.speed, speed);
      }
      rate.stability = std::ranges::max(dense::eigen(damping).values) / mesh.volumes[cell];
      // Only on a box do the slopes and the average decouple. On simplices the limit is 9% lower.
      rate.stability *= is_box(cell) ? 1 : 1.12;
      rates[i] = rate;
    }
  });
}

}  // namespace dglimit
