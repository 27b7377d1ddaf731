// The second-order Runge–Kutta–Legendre method (Meyer, Balsara and Aslam, 2014). With s stages it is stable
// for λΔt up to (s² + s − 2)/2, so its cost grows with the root of the step.
//
// For u′ = Lu + f, with z = ΔtL, it gives u + r + zφ(z)r, where r = zu + Δt f is Euler's increment and
// φ(z) = (R(z) − 1 − z)/z² for its stability polynomial R. That is u + Δt f + zū, with ū = u + φ(z)r: the
// step is the flux of one field, the mean of u over the step.
#pragma once

#include <vector>

namespace dglimit {

struct LegendreStep {
  double scale = 0;                  // φ is a polynomial in x = 1 + scale·z
  std::vector<double> coefficients;  // of Chebyshev's polynomials

  // For eigenvalues of z down to −`stiffness`.
  static int stages_for(double stiffness);
  explicit LegendreStep(int stages);
};

}  // namespace dglimit
