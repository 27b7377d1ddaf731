#include "diffusion/legendre.hpp"

#include <cmath>
#include <numbers>
#include <utility>

namespace dglimit {
namespace {

double legendre(int degree, double x) {
  double below = 1, value = x;
  for (int n = 2; n <= degree; ++n)
    below = std::exchange(value, ((((2 * n) - 1) * x * value) - ((n - 1) * below)) / n);
  return value;
}

double reach_of(int stages) { return 0.5 * ((stages * stages) + stages - 2); }

}  // namespace

// An even number leaves the stiffest mode undamped at the end of its reach.
int LegendreStep::stages_for(double stiffness) {
  int stages = 2;
  while ((stages % 2 == 0 ? 0.8 : 1) * reach_of(stages) < stiffness) ++stages;
  return stages;
}

LegendreStep::LegendreStep(int stages) : scale(2 / reach_of(stages)), coefficients(stages - 1) {
  const double weight = reach_of(stages) / (stages * (stages + 1));
  const int points = stages - 1;
  for (int point = 0; point < points; ++point) {
    const double angle = std::numbers::pi * (point + 0.5) / points;
    const double z = (std::cos(angle) - 1) / scale;
    const double phi = ((weight * (legendre(stages, std::cos(angle)) - 1)) - z) / (z * z);
    for (int k = 0; k < points; ++k) coefficients[k] += (k == 0 ? 1 : 2) * phi * std::cos(k * angle) / points;
  }
}

}  // namespace dglimit
