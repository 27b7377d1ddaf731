// What a velocity stores for each cell of a GeneralLayout.
#include "mesh/velocity.hpp"

namespace dglimit {

namespace {

// The mean of v rᵀ for the linear field that fits a cell's normal velocities best. The fit is made where
// the cell's covariance is the identity, so that thin cells are well conditioned.
template <std::size_t Dim>
dense::Matrix<Dim> velocity_moment(const MeshVectors<Dim>& geometry, Index cell, std::span<const Slot> sides,
                                   std::span<const double> normal_velocity) {
  constexpr std::size_t unknowns = Dim + (Dim * Dim);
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
  for (std::size_t k = 0; k < Dim; ++k) half[k] = dense::times(factor, geometry.row(fit.x, 1 + k));
  half = dense::transpose(half);
  for (auto& column : half) column = dense::times(factor, column);
  return dense::transpose(half);
}

class GeneralVelocityFormat final : public MeshVelocityFormat {
 public:
  explicit GeneralVelocityFormat(const GeneralLayout& layout)
      : MeshVelocityFormat(layout, layout.divergence_start() + layout.swept_slots), general_(layout) {}

  void set_cell_means(Velocity& velocity, std::span<const double> means) const override {
    require_size(means, general_.mesh.n_owned * general_.dim);
    for (Index i = 0; i < std::ssize(means); ++i)
      of_cell(velocity, i / general_.dim, i % general_.dim) = means[i];
  }

 private:
  [[nodiscard]] double& of_cell(const Velocity& velocity, Index cell, Index value) const {
    return velocity.values[general_.cell_velocity_start() +
                           blocked(general_.slots[cell], general_.cell_velocity_width(), value)];
  }

  // The mean is taken as ∮ r v·n / |K|, so that a constant gets no slopes in any velocity.
  void store_cell(const Given& given, Index cell, double divergence, Velocity& velocity) const override {
    velocity.values[general_.divergence_start() + general_.slots[cell]] = divergence;
    with_vectors(general_.mesh, [&]<std::size_t Dim>(const MeshVectors<Dim>& geometry) {
      const double per_volume = 1 / general_.mesh.volumes[cell];
      dense::Vector<Dim> mean;
      for (const Slot side : general_.sides[cell]) {
        for (int q = 0; q < geometry.Q; ++q) {
          mean += outward(side) * per_volume * given.normal_velocity[(Index{side / 2} * geometry.Q) + q] *
                  geometry.offset(side / 2, side % 2, q);
        }
      }
      for (std::size_t k = 0; k < Dim; ++k) of_cell(velocity, cell, k) = mean[k];
      if (!given.varies) return;
      const auto moment = velocity_moment(geometry, cell, general_.sides[cell], given.normal_velocity);
      for (std::size_t i = 0; i < Dim * Dim; ++i) of_cell(velocity, cell, Dim + i) = moment[i / Dim][i % Dim];
    });
  }

  const GeneralLayout& general_;
};

}  // namespace

std::unique_ptr<VelocityFormat> velocity_format(const GeneralLayout& layout) {
  return std::make_unique<GeneralVelocityFormat>(layout);
}

}  // namespace dglimit
