// For rates that couple the points, as one with `u.mean()` does. All points then take the same explicit
// steps.
#pragma once

#include "sources/attempts.hpp"

namespace dglimit::DGLIMIT_ISA {

// `looseness` is a factor on the tolerance. If that cannot be met, all points end in NaN.
inline void run_in_lockstep(PointSystem& system, std::span<const Accuracy> accuracy, double looseness,
                            Outputs start, Outputs end, RowPool& pool) {
  Attempts attempts;
  attempts.set_up(system, accuracy, pool);
  attempts.tau = pool.take();
  attempts.h = pool.take();
  attempts.u.assign(end.begin(), end.end());
  for (int k = 0; k < system.n(); ++k) std::copy_n(start[k], system.count, end[k]);
  double tau = 0;
  double h = 1;
  while (tau < 1 - 1e-14) {
    std::fill_n(attempts.tau, system.count, tau);
    std::fill_n(attempts.h, system.count, h);
    Real worst{};
    attempts.explicitly<false>([&](int k) {
      return [&, k](Index i, Real u, Real change, Real error, Mask /*unstable*/) {
        store(attempts.change[k] + i, change);
        const Real tolerance = looseness * accuracy[k].tolerance(u, abs(u + change) + accuracy[k].size);
        worst = max(worst, min(abs(error) / tolerance, splat(1e30)));
      };
    });
    double ratio = 0;
    for (int lane = 0; lane < lanes; ++lane) ratio = std::max(ratio, lane_of(worst, lane));
    const bool fails = tau + h == tau || h < 1e-100;
    for (int k = 0; (ratio <= 1 || fails) && k < system.n(); ++k) {
      for (Index i = 0; i < system.count; ++i)
        end[k][i] += fails ? std::numeric_limits<double>::quiet_NaN() : attempts.change[k][i];
    }
    if (fails) return;
    tau += ratio <= 1 ? h : 0;
    h = std::min(h * lane_of(step_growth(splat(ratio)), 0), 1 - tau);
  }
}

}  // namespace dglimit::DGLIMIT_ISA
