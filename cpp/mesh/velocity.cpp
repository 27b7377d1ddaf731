// Velocities on a mesh, and the rates that they set. All comes from v·n at the faces' points.
#include <utility>

#include "base/threads.hpp"
#include "mesh/general_layout.hpp"
#include "mesh/simplex_layout.hpp"
#include "method/wave_speed.hpp"

namespace dglimit {
namespace {

// A velocity starts with v·n at each stored point of each place, blocked.
class MeshVelocityFormat : public StageVelocityFormat {
 public:
  // `size` is that of a velocity's values.
  MeshVelocityFormat(const MeshLayout& layout, Index size) : layout_(layout), size_(size) {}

  void from_faces(std::span<const double> normal_velocity, int threads,
                  std::shared_ptr<Velocity>& out) const final {
    require_size(normal_velocity, layout_.mesh.n_faces() * face_points(layout_.dim));
    store({normal_velocity, true}, threads, out);
  }

  std::shared_ptr<Velocity> uniform(const std::array<double, 3>& v, int threads) const final {
    const MeshView& mesh = layout_.mesh;
    std::vector<double> normal_velocity(mesh.n_faces() * face_points(mesh.dim));
    for (Index point = 0; point < std::ssize(normal_velocity); ++point) {
      for (int k = 0; k < mesh.dim; ++k)
        normal_velocity[point] += v[k] * mesh.face_normals[(point * mesh.dim) + k];
    }
    std::shared_ptr<Velocity> velocity;
    store({normal_velocity, false}, threads, velocity);
    return velocity;
  }

  void measure_divergence(Velocity& velocity, int threads, std::span<double> by_cell) const final {
    const int points = layout_.stored_points;
    measure(
        velocity, threads, points, [&](Slot side, int q) { return stored(velocity, side, q); },
        [&](Index cell, double divergence) {
          if (!by_cell.empty()) by_cell[cell] = divergence;
        });
  }

  void find_crossings(const Velocity& velocity, Index cell, std::span<Crossing> by_side) const final {
    for (Index n = 0; const Slot side : layout_.sides[cell]) {
      Crossing& crossing = by_side[n++] = {};
      for (int q = 0; q < layout_.stored_points; ++q) {
        crossing.outflow += outward(side) * stored(velocity, side, q);
        crossing.gross += std::abs(stored(velocity, side, q));
      }
    }
  }

  // The cell beyond may be in the same tile, and sees the same values.
  void close_side(Velocity& velocity, Index cell, int number) const final {
    const Slot side = layout_.sides[cell][number];
    for (int q = 0; q < layout_.stored_points; ++q) {
      const double flux = std::exchange(stored(velocity, side, q), 0);
      take_from_cell(velocity, side, q, flux);
      if (layout_.place_of_side[side ^ 1] == layout_.place_of_side[side])
        take_from_cell(velocity, side ^ 1, q, flux);
    }
    velocity.close_boundary(layout_.ghost_of(side / 2), face_points(layout_.dim));
  }

  // The slopes are damped by M⁻¹ ∮ λ r rᵀ, with each face's mean λ.
  void cell_rates(const Law& law, Index begin, std::span<CellRates> rates) const final {
    const MeshView& mesh = layout_.mesh;
    const int points = layout_.stored_points;
    with_vectors(mesh, [&]<std::size_t Dim>(const MeshVectors<Dim>& geometry) {
      for (Index i = 0; i < std::ssize(rates); ++i) {
        const Index cell = begin + i;
        const auto factor = dense::cholesky(geometry.covariance(cell));
        CellRates rate{};
        dense::Matrix<Dim> damping{};
        for (const Slot side : layout_.sides[cell]) {
          const Slot place = layout_.place_of_side[side];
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
        rate.stability *= mesh.is_box(cell) ? 1 : 1.12;
        rates[i] = rate;
      }
    });
  }

 protected:
  struct Given {
    std::span<const double> normal_velocity;
    bool varies;  // in space
  };

  // The view's number for a stored point.
  virtual int given_point(Index /*place*/, int q) const { return q; }
  virtual void store_cell(const Given& /*given*/, Index /*cell*/, double /*divergence*/,
                          Velocity& /*out*/) const {}
  // Undoes one point's part in that.
  virtual void take_from_cell(Velocity& /*velocity*/, Slot /*side*/, int /*q*/, double /*flux*/) const {}

 private:
  double& stored(const Velocity& velocity, Slot side, int q) const {
    return velocity.values[blocked(layout_.place_of_side[side], layout_.stored_points, q)];
  }

  void store(const Given& given, int threads, std::shared_ptr<Velocity>& velocity) const {
    const int points = face_points(layout_.dim);
    if (!velocity) {
      velocity = std::make_shared<Velocity>();
      velocity->values = Buffer(size_);
      velocity->boundary_flow = Buffer(std::ssize(layout_.ghosts) * points);
    }
    velocity->spreading = {};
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
    measure(
        *velocity, threads, points,
        [&](Slot side, int q) { return given.normal_velocity[(Index{side / 2} * points) + q]; },
        [&](Index cell, double divergence) { store_cell(given, cell, divergence, *velocity); });
  }

  // From at_point(side, q). Calls visit(cell, its divergence).
  template <class AtPoint, class Visit>
  void measure(Velocity& velocity, int threads, int points, const AtPoint& at_point,
               const Visit& visit) const {
    std::vector<std::array<double, 2>> largest(chunk_count(layout_.mesh.n_owned));
    parallel_chunks(layout_.mesh.n_owned, threads, [&](Index begin, Index end) {
      for (Index cell = begin; cell < end; ++cell) {
        const double per_volume = 1 / layout_.mesh.volumes[cell];
        double divergence = 0;
        double turnover = 0;
        for (const Slot side : layout_.sides[cell]) {
          for (int q = 0; q < points; ++q) {
            const double outflow = outward(side) * per_volume * at_point(side, q);
            divergence += outflow;
            turnover += std::abs(outflow);
          }
        }
        auto& [most_divergence, most_turnover] = largest[begin / chunk_size];
        most_divergence = std::max(most_divergence, std::abs(divergence));
        most_turnover = std::max(most_turnover, turnover);
        visit(cell, divergence);
      }
    });
    velocity.set_largest(largest);
  }

  const MeshLayout& layout_;
  Index size_;
};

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
  double& of_cell(const Velocity& velocity, Index cell, Index value) const {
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

  void take_from_cell(Velocity& velocity, Slot side, int q, double flux) const override {
    const Index cell = general_.mesh.face_cells[side];
    const double share = outward(side) * flux / general_.mesh.volumes[cell];
    velocity.values[general_.divergence_start() + general_.slots[cell]] -= share;
    with_vectors(general_.mesh, [&](const auto& geometry) {
      for (int k = 0; k < general_.dim; ++k)
        of_cell(velocity, cell, k) -= share * geometry.offset(side / 2, side % 2, q)[k];
    });
  }

  const GeneralLayout& general_;
};

class SimplexVelocityFormat final : public MeshVelocityFormat {
 public:
  explicit SimplexVelocityFormat(const SimplexLayout& layout)
      : MeshVelocityFormat(layout, std::ssize(layout.links) * layout.stored_points), simplices_(layout) {}

  // Stores what ∫ v has over the kernel's own ∮ r v·n.
  void set_cell_means(Velocity& velocity, std::span<const double> means) const override {
    const MeshView& mesh = simplices_.mesh;
    require_size(means, mesh.n_owned * mesh.dim);
    velocity.spreading = Buffer(simplices_.swept_slots * mesh.dim);
    with_vectors(mesh, [&](const auto& geometry) {
      for (Index cell = 0; cell < mesh.n_owned; ++cell) {
        auto excess = mesh.volumes[cell] * geometry.row(means, cell);
        for (const Slot side : simplices_.sides[cell]) {
          const Slot place = simplices_.place_of_side[side];
          for (int q = 0; q < mesh.dim; ++q) {
            excess += -outward(side) * velocity.values[blocked(place, mesh.dim, q)] *
                      geometry.offset(side / 2, side % 2, given_point(place, q));
          }
        }
        for (int k = 0; k < mesh.dim; ++k)
          velocity.spreading[blocked(simplices_.slots[cell], mesh.dim, k)] = excess[k];
      }
    });
  }

 private:
  int given_point(Index place, int q) const override { return simplices_.points[place][q]; }

  const SimplexLayout& simplices_;
};

}  // namespace

std::unique_ptr<StageVelocityFormat> velocity_format(const GeneralLayout& layout) {
  return std::make_unique<GeneralVelocityFormat>(layout);
}

std::unique_ptr<StageVelocityFormat> velocity_format(const SimplexLayout& layout) {
  return std::make_unique<SimplexVelocityFormat>(layout);
}

}  // namespace dglimit
