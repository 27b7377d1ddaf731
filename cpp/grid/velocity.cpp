// Velocities on a grid, and the rates that they set. A velocity that depends on time comes through here in
// every stage, so the dimension is a compile-time constant.
#include "grid/velocity.hpp"

#include <algorithm>
#include <cmath>

#include "method/box_face.hpp"
#include "method/wave_speed.hpp"

namespace dglimit {
namespace {

using DGLIMIT_ISA::fastest_wave, DGLIMIT_ISA::moment_of, DGLIMIT_ISA::moments_to_points,
    DGLIMIT_ISA::points_to_moments;

// The faces of the cell at one position.
template <int Dim>
class CellFaces {
 public:
  static constexpr int Q = face_points(Dim);
  using Values = std::array<double, Q>;

  CellFaces() = default;
  CellFaces(const GridLayout& grid, const GridVelocity& velocity, const Position& p)
      : stride_(velocity.stride) {
    for (int axis = 0; axis < Dim; ++axis) {
      for (int side = 0; side < 2; ++side) {
        first_[axis][side] = velocity.moments(grid, axis, shifted(p, direction_of(axis, Dim), side));
      }
    }
  }

  // Of the cell `x` further along the row.
  double moment(int axis, int side, int which, Index x = 0) const {
    return first_[axis][side][(which * stride_) + x];
  }
  Values at_points(int axis, int side, Index x = 0) const {
    Values moments;
    for (int q = 0; q < Q; ++q) moments[q] = moment(axis, side, q, x);
    return moments_to_points(moments, Q);
  }

 private:
  std::array<std::array<const double*, 2>, Dim> first_{};
  Index stride_ = 0;
};

template <int Dim>
double per_width(const GridLayout& grid, int axis, const Position& p, Index x = 0) {
  const int along = direction_of(axis, Dim);
  return grid.directions[along].inverse_width[p[along] + (along == 2 ? x : 0)];
}

template <int Dim>
void store_moments(const GridLayout& grid, const double* given, GridVelocity& velocity) {
  constexpr int Q = face_points(Dim);
  for (int axis = 0; axis < Dim; ++axis) {
    Box faces = grid.owned();
    ++faces.end[direction_of(axis, Dim)];
    const double* first = given;
    for_each_row(faces, [&](const Position& p) {
      double* stored = velocity.moments(grid, axis, p);
      for (Index x = 0; x < faces.end[2]; ++x, given += Q) {
        std::array<double, Q> values;
        std::copy_n(given, Q, values.begin());
        values = points_to_moments(values, Q);
        for (int q = 0; q < Q; ++q) stored[(q * grid.n_slots) + x] = values[q] * (1.0 / Q);
      }
    });
    velocity.crosses[axis] = std::any_of(first, given, [](double v) { return v != 0; });
  }
}

template <int Dim>
void find_one_way_faces(const GridLayout& grid, GridVelocity& velocity) {
  constexpr int Q = face_points(Dim);
  const Index stride = velocity.stride;
  velocity.one_way.resize(stride / max_lanes);
  for (int axis = 0; axis < Dim; ++axis) {
    const Index to_upper = velocity.uniform ? 0 : grid.directions[direction_of(axis, Dim)].stride;
    const double* upper = &velocity.values[(axis * Q * stride) + to_upper];
    for (Index group = 0; group < (stride - to_upper) / max_lanes; ++group) {
      double lowest = 0;
      double highest = 0;
      for (Index place = group * max_lanes; place < (group + 1) * max_lanes; ++place) {
        std::array<double, Q> moments;
        for (int q = 0; q < Q; ++q) moments[q] = upper[(q * stride) + place];
        for (const double v : moments_to_points(moments, Q)) {
          lowest = std::min(lowest, v);
          highest = std::max(highest, v);
        }
      }
      velocity.one_way[group].ways |=
          (lowest == 0 ? all_rightward(axis) : 0) | (highest == 0 ? all_leftward(axis) : 0);
    }
  }
  for (Index group = std::ssize(velocity.one_way) - 2; group >= 0; --group) {
    const OneWay next = velocity.one_way[group + 1];
    OneWay& here = velocity.one_way[group];
    if (here.ways == next.ways) here.groups = std::min(next.groups, std::uint8_t{254}) + 1;
  }
}

template <int Dim>
void summarise(const GridLayout& grid, GridVelocity& velocity) {
  constexpr int Q = face_points(Dim);
  std::fill(velocity.crosses.begin() + Dim, velocity.crosses.end(), false);
  find_one_way_faces<Dim>(grid, velocity);
  velocity.boundary_flow = Buffer(std::ssize(grid.ghosts) * Q);
  double* flow = velocity.boundary_flow.data();
  grid.for_each_boundary_face([&](int axis, int side, const Position& p) {
    for (const double v : CellFaces<Dim>(grid, velocity, p).at_points(axis, side))
      *flow++ = side == 0 ? -v : v;
  });
  double most_divergence = 0;
  double most_turnover = 0;
  for_each_row(grid.owned(), [&](const Position& p) {
    const CellFaces<Dim> faces(grid, velocity, p);
    for (Index x = 0; x < grid.directions[2].cells; ++x) {
      double divergence = 0;
      double turnover = 0;
      for (int axis = 0; axis < Dim; ++axis) {
        const double below = faces.moment(axis, 0, 0, x);
        const double above = faces.moment(axis, 1, 0, x);
        divergence += per_width<Dim>(grid, axis, p, x) * (above - below);
        turnover += per_width<Dim>(grid, axis, p, x) * (std::abs(above) + std::abs(below));
      }
      most_divergence = std::max(most_divergence, std::abs(divergence));
      most_turnover = std::max(most_turnover, turnover);
    }
  });
  velocity.divergence = most_divergence;
  velocity.turnover = most_turnover;
}

// A face damps the slope across it three times as fast as the average or a slope along it.
template <int Dim>
void rates_along_row(const GridLayout& grid, const Law& law, const Position& p, std::span<CellRates> rates) {
  std::array<CellFaces<Dim>, max_terms> faces;
  const int n_terms = static_cast<int>(law.terms.size());
  for (int m = 0; m < n_terms; ++m) faces.at(m) = {grid, grid_velocity(law.terms[m]), p};
  for (Index x = 0; x < std::ssize(rates); ++x) {
    CellRates rate{};
    double fastest_axis = 0;
    for (int axis = 0; axis < Dim; ++axis) {
      double both_sides = 0;
      for (int side = 0; side < 2; ++side) {
        const double lambda =
            fastest_wave<face_points(Dim)>(law, [&](int m) { return faces[m].at_points(axis, side, x); });
        both_sides += lambda;
        rate.speed = std::max(rate.speed, lambda);
      }
      rate.bounds += both_sides * per_width<Dim>(grid, axis, p, x);
      fastest_axis = std::max(fastest_axis, both_sides * per_width<Dim>(grid, axis, p, x));
    }
    rate.stability = rate.bounds + (2 * fastest_axis);
    rates[x] = rate;
  }
}

// What the means add to the stage's own ∮ w v·n.
template <int Dim>
void store_spreading(const GridLayout& grid, const double* mean, GridVelocity& velocity) {
  velocity.spreading = Buffer(grid.n_slots * Dim);
  for_each_position(grid.owned(), [&](const Position& p) {
    const CellFaces<Dim> faces(grid, velocity, p);
    for (int axis = 0; axis < Dim; ++axis, ++mean) {
      for (int l = 0; l < Dim; ++l) {
        const int m = l == axis ? 0 : moment_of(l, axis, Dim);
        const double lower = faces.moment(axis, 0, m);
        const double upper = faces.moment(axis, 1, m);
        velocity.spreading[(l * grid.n_slots) + grid.slot(p)] +=
            per_width<Dim>(grid, axis, p) * (l == axis ? (2 * *mean) - (lower + upper) : lower - upper);
      }
    }
  });
}

class GridVelocityFormat final : public VelocityFormat {
 public:
  explicit GridVelocityFormat(const GridLayout& grid) : grid_(grid) {}

  std::shared_ptr<Velocity> from_faces(std::span<const double> normal_velocity,
                                       int /*threads*/) const override {
    Index faces = 0;
    for (int axis = 0; axis < grid_.dim; ++axis) {
      const Index cells = grid_.directions[direction_of(axis, grid_.dim)].cells;
      faces += std::ssize(grid_.slots) / cells * (cells + 1);
    }
    require_size(normal_velocity, faces * face_points(grid_.dim));
    const auto velocity = zeros(grid_.n_slots);
    with_dimension(grid_.dim, [&](auto d) {
      store_moments<d>(grid_, normal_velocity.data(), *velocity);
      summarise<d>(grid_, *velocity);
    });
    return velocity;
  }

  std::shared_ptr<Velocity> uniform(const std::array<double, 3>& v, int /*threads*/) const override {
    const auto velocity = zeros(round_up(grid_.directions[2].cells, max_lanes) + Profile::margin);
    velocity->uniform = true;
    for (int axis = 0; axis < grid_.dim; ++axis) {
      std::fill_n(velocity->moments(grid_, axis, {0, 0, -max_lanes}), velocity->stride, v[axis]);
      velocity->crosses[axis] = v[axis] != 0;
    }
    with_dimension(grid_.dim, [&](auto d) { summarise<d>(grid_, *velocity); });
    return velocity;
  }

  void set_cell_means(Velocity& velocity, std::span<const double> means) const override {
    require_size(means, std::ssize(grid_.slots) * grid_.dim);
    with_dimension(grid_.dim, [&](auto d) {
      store_spreading<d>(grid_, means.data(), static_cast<GridVelocity&>(velocity));
    });
  }

  void cell_rates(const Law& law, Index begin, std::span<CellRates> rates) const override {
    for (Index done = 0; done < std::ssize(rates);) {
      const Position p = grid_.position(begin + done);
      const Index count = std::min(std::ssize(rates) - done, grid_.directions[2].cells - p[2]);
      with_dimension(grid_.dim,
                     [&](auto d) { rates_along_row<d>(grid_, law, p, rates.subspan(done, count)); });
      done += count;
    }
  }

 private:
  std::shared_ptr<GridVelocity> zeros(Index stride) const {
    auto velocity = std::make_shared<GridVelocity>();
    velocity->stride = stride;
    velocity->values = Buffer(stride * grid_.dim * face_points(grid_.dim));
    return velocity;
  }

  const GridLayout& grid_;
};

}  // namespace

std::unique_ptr<VelocityFormat> velocity_format(const GridLayout& grid) {
  return std::make_unique<GridVelocityFormat>(grid);
}

}  // namespace dglimit
