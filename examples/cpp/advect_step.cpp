// Carries a step once around a periodic interval, with the DC slope limiter and the MCL flux limiter.
#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <memory>
#include <numeric>
#include <vector>

#include "grid/layout.hpp"
#include "time/runge_kutta.hpp"

int main() {
  using namespace dglimit;
  constexpr int cells = 200;
  constexpr int threads = 1;
  constexpr double width = 1.0 / cells;

  const GridAxis axis{.widths = std::vector<double>(cells, width), .periodic = true};
  const auto grid = std::make_shared<GridLayout>(std::vector{axis});

  RungeKutta stepper(grid, Scheme{}, "ssp33", /*n_tracers=*/1, threads);
  stepper.law.terms.push_back({stepper.velocity_format().uniform({1, 0, 0}, threads), {}});

  std::vector<double> initial(cells), slopes(cells);
  std::fill_n(initial.begin() + (cells / 4), cells / 2, 1.0);
  stepper.set_state(0, initial, slopes);

  const double dt = stepper.limits({}).automatic;
  stepper.advance(/*t_end=*/1, dt, /*max_steps=*/10'000);

  std::vector<double> averages(cells);
  stepper.get_state(0, averages, slopes);
  const auto [lowest, highest] = std::ranges::minmax(averages);
  const double mass = width * std::reduce(averages.begin(), averages.end());
  double error = 0;
  for (int i = 0; i < cells; ++i) error += width * std::abs(averages[i] - initial[i]);
  std::cout << "t = " << stepper.t << " after " << stepper.steps << " steps: range [" << lowest << ", "
            << highest << "], mass " << mass << ", L1 error " << error << '\n';

  constexpr double round_off = 1e-13;
  const bool bounded = lowest > -round_off && highest < 1 + round_off;
  const bool conserved = std::abs(mass - 0.5) < round_off;
  const bool sharp = error < 4 * width;
  return stepper.t == 1 && bounded && conserved && sharp ? EXIT_SUCCESS : EXIT_FAILURE;
}
