#include "split/column_mixing.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "grid/parallel_rows.hpp"
#include "inputs/stage.hpp"

namespace dglimit {
namespace {

constexpr int dim = 3, up = 2;
// A slope is evened out at this many times K/h², as in DG, and a curvature at the second.
constexpr double slope_rate = 12, curvature_rate = 60;

// Crank and Nicolson's method, made more implicit on a face where its explicit half would take over half of a
// cell. Each new value is then a convex combination of the old ones.
class Column {
 public:
  // Returns whether anything is exchanged. Face k lies below cell k.
  bool set(const double* masses, const double* conductances, const double* capacity, Index count, double dt) {
    layers_.assign(count + 1, {});
    bool mixes = false;
    for (Index k = 0; k < count; ++k) {
      Layer& layer = layers_[k];
      layer.mass = masses[k] > 0 ? masses[k] : 1;
      if (k == 0 || masses[k] == 0 || masses[k - 1] == 0 || conductances[k] == 0) continue;
      const double exchange = 2 * dt * conductances[k] / (capacity[k - 1] + capacity[k]);
      layer.ahead = 0.5 * std::min({exchange, masses[k - 1], masses[k]});
      layer.behind = exchange - layer.ahead;
      layer.per_span = 2 / (masses[k - 1] + masses[k]);
      mixes = true;
    }
    // Thomas's elimination, arranged so that nothing is subtracted.
    double held = 0;
    for (Index k = 0; mixes && k < count; ++k) {
      Layer& layer = layers_[k];
      held = layer.mass + (k > 0 ? layer.behind * layers_[k - 1].per_pivot * held : 0);
      layer.per_pivot = 1 / (held + layers_[k + 1].behind);
    }
    return mixes;
  }

  // In how many parts no face would be more implicit than Crank and Nicolson's.
  double stiffness() const {
    double largest = 1;
    for (const Layer& layer : layers_) {
      if (layer.ahead > 0) largest = std::max(largest, (layer.ahead + layer.behind) / (2 * layer.ahead));
    }
    return largest;
  }

  // Several at once, whose chains the processor overlaps. A level column keeps its bits.
  template <std::size_t N>
  void diffuse(const std::array<double*, N>& fields) {
    const Index count = std::ssize(layers_) - 1;
    loads_.resize(count * N);
    std::array<double, N> level{}, carried{}, entering{};
    const auto wet = std::ranges::find_if(layers_, [](const Layer& layer) { return layer.ahead > 0; });
    for (std::size_t c = 0; c < N; ++c) level[c] = fields[c][wet - layers_.begin()];
    for (Index k = 0; k < count; ++k) {
      const Layer &layer = layers_[k], &next = layers_[k + 1];
      for (std::size_t c = 0; c < N; ++c) {
        const double* u = fields[c] + k;
        const double leaving = next.ahead > 0 ? next.ahead * (u[0] - u[1]) : 0;
        const double load = (layer.mass * (u[0] - level[c])) + (entering[c] - leaving);
        carried[c] = loads_[(k * N) + c] = (load + (layer.behind * carried[c])) * layer.per_pivot;
        entering[c] = leaving;
      }
    }
    carried = {};
    for (Index k = count - 1; k >= 0; --k) {
      const double weight = layers_[k + 1].behind * layers_[k].per_pivot;
      const bool is_mixed = layers_[k].ahead + layers_[k + 1].ahead > 0;
      for (std::size_t c = 0; c < N; ++c) {
        carried[c] = loads_[(k * N) + c] + (weight * carried[c]);
        if (is_mixed) fields[c][k] = level[c] + carried[c];
      }
    }
  }

  // Draws the moments along the column toward those that the values of its cells imply. `curvatures` is
  // optional.
  void pull(const double* values, double* slopes, double* curvatures) const {
    double below = 0;  // the gradient by mass
    for (Index k = 0; k + 1 < std::ssize(layers_); ++k) {
      const Layer &layer = layers_[k], &next = layers_[k + 1];
      const double above = next.ahead > 0 ? (values[k + 1] - values[k]) * next.per_span : 0;
      const double exchange = 0.5 * (layer.ahead + layer.behind + next.ahead + next.behind);
      const auto toward = [&](double& moment, double target, double rate) {
        moment += (target - moment) * (rate * exchange / (layer.mass + (rate * exchange)));
      };
      toward(slopes[k], layer.mass * (below + above) / 4, slope_rate);
      if (curvatures != nullptr) toward(curvatures[k], layer.mass * (above - below) / 12, curvature_rate);
      below = above;
    }
  }

 private:
  struct Layer {
    double mass = 0, per_pivot = 0;
    double ahead = 0, behind = 0;  // the explicit and the implicit exchange through its lower face
    double per_span = 0;           // over the mass between its centre and that of the cell below
  };
  std::vector<Layer> layers_;  // and one for the top face
  std::vector<double> loads_;
};

}  // namespace

void mix_columns(const Masses& masses, View conductances, View capacity, double dt, int most_parts,
                 View state, int threads) {
  const GridLayout& grid = *masses.grid;
  const bool is_quadratic = state.components > state_width(dim);
  for_rows(grid.owned(), threads, [&](const Position& p, Index /*row*/) {
    thread_local Column column;
    const Index first = grid.slot(p);
    const auto set = [&](double length) {
      return column.set(&masses.weighted.view(first, 0), &conductances(first, 0), &capacity(first, 0),
                        grid.directions[up].cells, length);
    };
    if (!set(dt)) return;
    const int parts =
        most_parts > 1 ? static_cast<int>(std::min<double>(most_parts, std::ceil(column.stiffness()))) : 1;
    if (parts > 1) set(dt / parts);
    const auto slopes = [&](int axis) { return &state(first, 1 + axis); };
    const auto second = [&](int a, int b) { return &state(first, second_moment(dim, a, b)); };
    double* averages = &state(first, 0);
    for (int part = 0; part < parts; ++part) {
      if (is_quadratic) {
        column.diffuse(std::array{averages, slopes(0), slopes(1), second(0, 0), second(0, 1), second(1, 1)});
        for (const int axis : {0, 1}) column.pull(slopes(axis), second(axis, up), nullptr);
      } else {
        column.diffuse(std::array{averages, slopes(0), slopes(1)});
      }
      column.pull(averages, slopes(up), is_quadratic ? second(up, up) : nullptr);
    }
  });
}

}  // namespace dglimit
