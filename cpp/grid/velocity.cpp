// Velocities on a grid, and the rates that they set. A velocity that depends on time comes through here in
// every stage, so the dimension is a compile-time constant.
#include "grid/velocity.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/records.hpp"
#include "grid/parallel_rows.hpp"
#include "method/box_face.hpp"
#include "method/wave_speed.hpp"

namespace dglimit {
namespace {

using DGLIMIT_ISA::fastest_wave, DGLIMIT_ISA::moment_of, DGLIMIT_ISA::moments_to_points,
    DGLIMIT_ISA::points_to_moments, DGLIMIT_ISA::Pair, DGLIMIT_ISA::load_pair;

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

template <int Q>
DGLIMIT_INLINE void store_face(const double* at_points, double* moments, Index stride) {
  std::array<double, Q> values;
  for (int q = 0; q < Q; ++q) values[q] = at_points[q];
  values = points_to_moments(values, Q);
  for (int q = 0; q < Q; ++q) moments[q * stride] = values[q] * (1.0 / Q);
}

// The ways in which the flow crosses all of a group of faces, as the bits of the first axis.
template <int Q>
DGLIMIT_INLINE unsigned ways_of_group(const double* first, Index stride) {
  decltype(Pair{} < Pair{}) against{};  // the ways that some point rules out
  DGLIMIT_UNROLL for (int place = 0; place < max_lanes; place += 2) {
    std::array<Pair, Q> moments;
    DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) moments[q] = load_pair(first + (q * stride) + place);
    const std::array<Pair, Q> points = moments_to_points(moments, Q);
    DGLIMIT_UNROLL for (const Pair v : points) against |=
        ((v < 0) & all_rightward(0)) | ((v > 0) & all_leftward(0));
  }
  return static_cast<unsigned>(against[0] | against[1]) ^ (all_rightward(0) | all_leftward(0));
}

// For each row of faces, calls fill(axis, position, row's number, its length) and then notes the ways in
// which the flow crosses them.
template <int Dim, class Fill>
void find_one_way_faces(const GridLayout& grid, GridVelocity& velocity, int threads, const Fill& fill) {
  const Index stride = velocity.stride;
  velocity.one_way.assign(stride / max_lanes, {all_rightward(Dim) - 1, 1});
  for (int axis = 0; axis < Dim; ++axis) {
    const int along = direction_of(axis, Dim);
    Box faces = grid.faces(axis);
    if (velocity.uniform) faces.end = {1, 1, stride - max_lanes};
    const Index to_upper = velocity.uniform ? 0 : grid.directions[along].stride;
    const double* upper = &velocity.values[(Index{axis} * face_points(Dim) * stride) + to_upper];
    for_rows(faces, threads, [&, found = velocity.one_way.data()](const Position& p, Index row) {
      fill(axis, p, row, faces.end[2]);
      const Index first = velocity.uniform ? 0 : grid.slot(p) - to_upper;
      const Index end = velocity.uniform ? stride : first + faces.end[2];
      const unsigned others = ~(all_rightward(axis) | all_leftward(axis));
      for (Index group = first / max_lanes; group * max_lanes < end; ++group)
        found[group].ways &=
            others | (ways_of_group<face_points(Dim)>(upper + (group * max_lanes), stride) << (2 * axis));
    });
  }
  OneWay next = velocity.one_way.back();
  for (Index group = std::ssize(velocity.one_way) - 2; group >= 0; --group) {
    OneWay& here = velocity.one_way[group];
    next = {here.ways,
            static_cast<std::uint8_t>(here.ways == next.ways ? std::min<int>(next.groups, 254) + 1 : 1)};
    here = next;
  }
}

template <int Dim>
void find_one_way_faces(const GridLayout& grid, GridVelocity& velocity, int threads) {
  find_one_way_faces<Dim>(grid, velocity, threads, [](auto... /*row*/) {});
}

template <int Dim>
void store_moments(const GridLayout& grid, const double* given, GridVelocity& velocity, int threads) {
  constexpr int Q = face_points(Dim);
  std::array<const double*, Dim> by_axis;
  for (int axis = 0; axis < Dim; ++axis) {
    by_axis[axis] = std::exchange(given, given + ((grid.first_face(axis + 1) - grid.first_face(axis)) * Q));
    velocity.crosses[axis] = std::any_of(by_axis[axis], given, [](double v) { return v != 0; });
  }
  find_one_way_faces<Dim>(grid, velocity, threads, [&](int axis, const Position& p, Index row, Index count) {
    double* stored = velocity.moments(grid, axis, p);
    const Index stride = grid.n_slots;
    const double* from = by_axis[axis] + (row * count * Q);
#pragma omp simd
    for (Index x = 0; x < count; ++x) store_face<Q>(from + (x * Q), stored + x, stride);
  });
}

template <int Dim>
void find_divergence(const GridLayout& grid, GridVelocity& velocity, int threads, std::span<double> by_cell) {
  const Box cells = grid.owned();
  const Index count = cells.end[2];
  std::vector<std::array<double, 2>> by_row(cells.end[0] * cells.end[1]);
  for_rows(cells, threads, [&](const Position& p, Index row) {
    const CellFaces<Dim> faces(grid, velocity, p);
    const auto flows = [&](Index x) DGLIMIT_INLINE_LAMBDA {
      std::pair<double, double> found;
      DGLIMIT_UNROLL for (int axis = 0; axis < Dim; ++axis) {
        const double below = faces.moment(axis, 0, 0, x);
        const double above = faces.moment(axis, 1, 0, x);
        found.first += per_width<Dim>(grid, axis, p, x) * (above - below);
        found.second += per_width<Dim>(grid, axis, p, x) * (std::abs(above) + std::abs(below));
      }
      return found;
    };
    double divergence = 0;
    double turnover = 0;
#pragma omp simd reduction(max : divergence, turnover)
    for (Index x = 0; x < count; ++x) {
      const double net = std::abs(flows(x).first);
      const double gross = flows(x).second;
      divergence = net > divergence ? net : divergence;
      turnover = gross > turnover ? gross : turnover;
    }
    by_row[row] = {divergence, turnover};
    for (Index x = 0; !by_cell.empty() && x < count; ++x) by_cell[(row * count) + x] = flows(x).first;
  });
  velocity.set_largest(by_row);
}

template <int Dim>
void summarise(const GridLayout& grid, GridVelocity& velocity, int threads) {
  constexpr int Q = face_points(Dim);
  std::fill(velocity.crosses.begin() + Dim, velocity.crosses.end(), false);
  velocity.boundary_flow = Buffer(std::ssize(grid.ghosts) * Q);
  double* flow = velocity.boundary_flow.data();
  grid.for_each_boundary_face([&](int axis, int side, const Position& p) {
    for (const double v : CellFaces<Dim>(grid, velocity, p).at_points(axis, side))
      *flow++ = side == 0 ? -v : v;
  });
  find_divergence<Dim>(grid, velocity, threads, {});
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

class GridVelocityFormat final : public StageVelocityFormat {
 public:
  explicit GridVelocityFormat(const GridLayout& grid) : grid_(grid) {}

  void from_faces(std::span<const double> normal_velocity, int threads,
                  std::shared_ptr<Velocity>& out) const override {
    require_size(normal_velocity, grid_.first_face(grid_.dim) * face_points(grid_.dim));
    if (!out) out = zeros(grid_.n_slots);
    auto& velocity = static_cast<GridVelocity&>(*out);
    velocity.spreading = {};
    with_dimension(grid_.dim, [&](auto d) {
      store_moments<d>(grid_, normal_velocity.data(), velocity, threads);
      summarise<d>(grid_, velocity, threads);
    });
  }

  std::shared_ptr<Velocity> uniform(const std::array<double, 3>& v, int threads) const override {
    const auto velocity = zeros(round_up(grid_.directions[2].cells, max_lanes) + Profile::margin);
    velocity->uniform = true;
    for (int axis = 0; axis < grid_.dim; ++axis) {
      std::fill_n(velocity->moments(grid_, axis, {0, 0, -max_lanes}), velocity->stride, v[axis]);
      velocity->crosses[axis] = v[axis] != 0;
    }
    with_dimension(grid_.dim, [&](auto d) {
      find_one_way_faces<d>(grid_, *velocity, threads);
      summarise<d>(grid_, *velocity, threads);
    });
    return velocity;
  }

  void set_cell_means(Velocity& velocity, std::span<const double> means) const override {
    require_size(means, std::ssize(grid_.slots) * grid_.dim);
    with_dimension(grid_.dim, [&](auto d) {
      store_spreading<d>(grid_, means.data(), static_cast<GridVelocity&>(velocity));
    });
  }

  void measure_divergence(Velocity& velocity, int threads, std::span<double> by_cell) const override {
    with_dimension(grid_.dim, [&](auto d) {
      find_divergence<d>(grid_, static_cast<GridVelocity&>(velocity), threads, by_cell);
    });
  }

  void find_directions(Velocity& velocity, int threads) const override {
    with_dimension(grid_.dim, [&](auto d) {
      find_one_way_faces<d>(grid_, static_cast<GridVelocity&>(velocity), threads);
    });
  }

  void find_crossings(const Velocity& velocity, Index cell, std::span<Crossing> by_side) const override {
    const Position p = grid_.position(cell);
    with_dimension(grid_.dim, [&](auto d) {
      const CellFaces<d> faces(grid_, static_cast<const GridVelocity&>(velocity), p);
      for (int side = 0; side < 2 * d; ++side) {
        const double area = grid_.area(direction_of(side / 2, d), p);
        by_side[side] = {(side % 2 == 0 ? -area : area) * faces.moment(side / 2, side % 2, 0), 0};
        for (const double v : faces.at_points(side / 2, side % 2)) by_side[side].gross += area * std::abs(v);
      }
    });
  }

  void close_side(Velocity& velocity, Index cell, int side) const override {
    const Position p = grid_.position(cell);
    const auto& stored = static_cast<const GridVelocity&>(velocity);
    double* moments =
        stored.moments(grid_, side / 2, shifted(p, direction_of(side / 2, grid_.dim), side % 2));
    for (int q = 0; q < face_points(grid_.dim); ++q) moments[q * stored.stride] = 0;
    velocity.close_boundary(grid_.ghost_beyond(p, side), face_points(grid_.dim));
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

std::unique_ptr<StageVelocityFormat> velocity_format(const GridLayout& grid) {
  return std::make_unique<GridVelocityFormat>(grid);
}

}  // namespace dglimit
