#include "split/fluxes.hpp"

#include <algorithm>
#include <cmath>

#include "geometry/shapes.hpp"
#include "grid/parallel_rows.hpp"

namespace dglimit {
namespace {

class FluxFormat final : public VelocityFormat {
 public:
  explicit FluxFormat(const Masses& masses) : masses_(masses), grid_(*masses.grid) {}

  void from_faces(std::span<const double> normal_velocity, int threads,
                  std::shared_ptr<Velocity>& out) const override {
    if (std::ssize(normal_velocity) == grid_.first_face(grid_.dim))  // one value for a whole face
      return fill(out, threads, [&](int /*axis*/, Index face) { return normal_velocity[face]; });
    require_size(normal_velocity, grid_.first_face(grid_.dim) * face_points(grid_.dim));
    with_dimension(grid_.dim, [&](auto d) {
      fill(out, threads, [&](int /*axis*/, Index face) {
        constexpr int Q = face_points(decltype(d)::value);
        double total = 0;
        for (int q = 0; q < Q; ++q) total += normal_velocity[(face * Q) + q];
        return total * (1.0 / Q);
      });
    });
  }

  std::shared_ptr<Velocity> uniform(const std::array<double, 3>& v, int threads) const override {
    std::shared_ptr<Velocity> out;
    fill(out, threads, [&](int axis, Index /*face*/) { return v[axis]; });
    return out;
  }

  void measure_divergence(Velocity& velocity, int threads, std::span<double> by_cell) const override {
    const Box cells = grid_.owned();
    const Index count = cells.end[2];
    std::vector<std::array<double, 2>> by_row(cells.end[0] * cells.end[1]);
    with_dimension(grid_.dim, [&](auto d) {
      for_rows(cells, threads, [&](const Position& p, Index row) {
        std::array<const double*, d> below, above;
        for (int axis = 0; axis < d; ++axis) {
          below[axis] = fluxes_of(grid_, velocity, axis) + grid_.slot(p);
          above[axis] = below[axis] + grid_.directions[direction_of(axis, d)].stride;
        }
        const double* per_width = masses_.volumes ? &masses_.inverse_volumes.view(grid_.slot(p), 0)
                                                  : &grid_.directions[2].inverse_width[0];
        const double section = masses_.volumes ? 1 : masses_.cross_section(p);
        double divergence = 0, turnover = 0;
#pragma omp simd reduction(max : divergence, turnover)
        for (Index x = 0; x < count; ++x) {
          double net = 0, gross = 0;
          for (std::size_t axis = 0; axis < below.size(); ++axis) {
            net += above[axis][x] - below[axis][x];
            gross += std::abs(above[axis][x]) + std::abs(below[axis][x]);
          }
          net = std::abs(net) * per_width[x];
          gross *= per_width[x];
          divergence = net > divergence ? net : divergence;
          turnover = gross > turnover ? gross : turnover;
        }
        by_row[row] = {divergence / section, turnover / section};
        for (Position cell = p; !by_cell.empty() && cell[2] < count; ++cell[2]) {
          by_cell[(row * count) + cell[2]] =
              net_outflow(grid_, velocity, grid_.slot(cell)) / masses_.volume(cell);
        }
      });
    });
    velocity.set_largest(by_row);
  }

  void find_crossings(const Velocity& velocity, Index cell, std::span<Crossing> by_side) const override {
    for (int side = 0; side < 2 * grid_.dim; ++side) {
      const double flux = fluxes_around(grid_, velocity, side / 2, grid_.slots[cell])[side % 2];
      by_side[side] = {side % 2 == 0 ? -flux : flux, std::abs(flux)};
    }
  }

  void close_side(Velocity& velocity, Index cell, int side) const override {
    const Position p = grid_.position(cell);
    const Index slot = grid_.slot(shifted(p, direction_of(side / 2, grid_.dim), side % 2));
    velocity.values[(side / 2 * grid_.n_slots) + slot] = 0;
    velocity.close_boundary(grid_.ghost_beyond(p, side), face_points(grid_.dim));
  }

 private:
  // From mean_velocity(axis, face's number).
  template <class MeanVelocity>
  void fill(std::shared_ptr<Velocity>& out, int threads, const MeanVelocity& mean_velocity) const {
    if (!out) {
      out = std::make_shared<FaceFluxes>();
      out->values = Buffer(grid_.dim * grid_.n_slots);
      out->boundary_flow = Buffer(std::ssize(grid_.ghosts) * face_points(grid_.dim));
    }
    for (int axis = 0; axis < grid_.dim; ++axis) {
      const int along = direction_of(axis, grid_.dim);
      const Box faces = grid_.faces(axis);
      const Index count = faces.end[2];
      for_rows(faces, threads, [&, first = grid_.first_face(axis)](const Position& p, Index row) {
        double* flux = &out->values[(axis * grid_.n_slots) + grid_.slot(p)];
        const double* width = &grid_.directions[2].width[0];
        const double across =
            along == 2 ? masses_.cross_section(p) : grid_.directions[1 - along].width[p[1 - along]];
        for (Index x = 0; x < count; ++x)
          flux[x] =
              mean_velocity(axis, first + (row * count) + x) * (along == 2 ? across : across * width[x]);
        for (Index x = 0; masses_.has_land && x < count; ++x) {
          const double* mass = &masses_.weighted.view(grid_.slot(p) + x, 0);
          if (*mass == 0 || *(mass - grid_.directions[along].stride) == 0) flux[x] = 0;
        }
      });
    }
    summarise(static_cast<FaceFluxes&>(*out), threads);
  }

  // Whether test(pointer to a flux) holds anywhere in a box.
  template <class Test>
  bool holds_anywhere(const Velocity& velocity, int axis, const Box& box, const Test& test) const {
    bool found = false;
    for_each_row(box, [&](const Position& p) {
      const double* flux = fluxes_of(grid_, velocity, axis) + grid_.slot(p);
      for (Index x = 0; !found && x < box.end[2]; ++x) found = test(flux + x);
    });
    return found;
  }

  void summarise(FaceFluxes& velocity, int threads) const {
    velocity.crosses = {};
    for (int axis = 0; axis < grid_.dim; ++axis) {
      const Index stride = grid_.directions[direction_of(axis, grid_.dim)].stride;
      velocity.crosses[axis] =
          holds_anywhere(velocity, axis, grid_.faces(axis), [](const double* flux) { return *flux != 0; });
      velocity.varies[axis] = holds_anywhere(velocity, axis, grid_.owned(),
                                             [&](const double* flux) { return *flux != flux[stride]; });
    }
    double* flow = velocity.boundary_flow.data();
    grid_.for_each_boundary_face([&](int axis, int side, const Position& p) {
      const double flux = fluxes_around(grid_, velocity, axis, grid_.slot(p))[side];
      flow = std::fill_n(flow, face_points(grid_.dim), side == 0 ? -flux : flux);
    });
    measure_divergence(velocity, threads, {});
  }

  const Masses& masses_;
  const GridLayout& grid_;
};

}  // namespace

std::unique_ptr<VelocityFormat> flux_format(const Masses& masses) {
  return std::make_unique<FluxFormat>(masses);
}

}  // namespace dglimit
