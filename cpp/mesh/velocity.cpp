#include "mesh/velocity.hpp"

#include "base/threads.hpp"
#include "mesh/measures.hpp"
#include "method/wave_speed.hpp"

namespace dglimit {

std::shared_ptr<Velocity> MeshVelocityFormat::from_faces(std::span<const double> normal_velocity,
                                                         int threads) const {
  require_size(normal_velocity, layout_.mesh.n_faces() * face_points(layout_.dim));
  return stored({normal_velocity, true}, threads);
}

std::shared_ptr<Velocity> MeshVelocityFormat::uniform(const std::array<double, 3>& v, int threads) const {
  const MeshView& mesh = layout_.mesh;
  std::vector<double> normal_velocity(mesh.n_faces() * face_points(mesh.dim));
  for (Index point = 0; point < std::ssize(normal_velocity); ++point) {
    for (int k = 0; k < mesh.dim; ++k)
      normal_velocity[point] += v[k] * mesh.face_normals[(point * mesh.dim) + k];
  }
  return stored({normal_velocity, false}, threads);
}

std::shared_ptr<Velocity> MeshVelocityFormat::stored(const Given& given, int threads) const {
  const Index points = face_points(layout_.dim);
  auto velocity = std::make_shared<Velocity>();
  velocity->values = Buffer(size_);
  velocity->boundary_flow = Buffer(std::ssize(layout_.ghosts) * points);
  for (Index g = 0; g < std::ssize(layout_.ghosts); ++g) {
    std::copy_n(&given.normal_velocity[layout_.ghost_faces[g] * points], points,
                &velocity->boundary_flow[g * points]);
  }
  parallel_chunks(std::ssize(layout_.links), threads, [&](Index begin, Index end) {
    for (Index place = begin; place < end; ++place) {
      for (int q = 0; q < layout_.stored_points && layout_.face_at[place] >= 0; ++q) {
        velocity->values[blocked(place, layout_.stored_points, q)] =
            given.normal_velocity[(layout_.face_at[place] * points) + given_point(place, q)];
      }
    }
  });

  std::vector<std::array<double, 2>> largest(chunk_count(layout_.mesh.n_owned));
  parallel_chunks(layout_.mesh.n_owned, threads, [&](Index begin, Index end) {
    for (Index cell = begin; cell < end; ++cell) {
      const double per_volume = 1 / layout_.mesh.volumes[cell];
      double divergence = 0;
      double turnover = 0;
      for (const Slot side : layout_.sides[cell]) {
        for (int q = 0; q < points; ++q) {
          const double outflow = outward(side) * per_volume * given.normal_velocity[(side / 2 * points) + q];
          divergence += outflow;
          turnover += std::abs(outflow);
        }
      }
      auto& [most_divergence, most_turnover] = largest[begin / chunk_size];
      most_divergence = std::max(most_divergence, std::abs(divergence));
      most_turnover = std::max(most_turnover, turnover);
      store_cell(given, cell, divergence, *velocity);
    }
  });
  for (const auto& [divergence, turnover] : largest) {
    velocity->divergence = std::max(velocity->divergence, divergence);
    velocity->turnover = std::max(velocity->turnover, turnover);
  }
  return velocity;
}

// The slopes are damped by M⁻¹ ∮ λ r rᵀ, with each face's mean λ.
void MeshVelocityFormat::cell_rates(const Law& law, Index begin, std::span<CellRates> rates) const {
  const MeshView& mesh = layout_.mesh;
  const int points = layout_.stored_points;
  with_vectors(mesh, [&]<std::size_t Dim>(const MeshVectors<Dim>& geometry) {
    for (Index i = 0; i < std::ssize(rates); ++i) {
      const Index cell = begin + i;
      const auto factor = dense::cholesky(geometry.covariance(cell));
      CellRates rate{};
      dense::Matrix<Dim> damping{};
      for (const Slot side : layout_.sides[cell]) {
        const Slot place = layout_.place_of_face[side / 2];
        const double lambda = DGLIMIT_ISA::fastest_wave<face_points(Dim)>(law, [&](int m) {
          std::array<double, face_points(Dim)> v{};
          for (int q = 0; q < points; ++q) v[q] = law.terms[m].velocity->values[blocked(place, points, q)];
          return v;
        });
        const double speed = lambda / layout_.face_areas[place];
        for (int q = 0; q < geometry.Q; ++q) {
          dense::add_outer(damping, speed * dense::norm(geometry.normal(side / 2, q)),
                           dense::forward(factor, geometry.offset(side / 2, side % 2, q)));
        }
        rate.bounds += lambda / mesh.volumes[cell];
        rate.speed = std::max(rate.speed, speed);
      }
      rate.stability = std::ranges::max(dense::eigen(damping).values.x) / mesh.volumes[cell];
      // Only on a box do the slopes and the average decouple. On simplices the limit is 9% lower.
      rate.stability *= MeshMeasures(layout_).is_box(cell) ? 1 : 1.12;
      rates[i] = rate;
    }
  });
}

}  // namespace dglimit
