#include "diffusion/conduction.hpp"

namespace dglimit {

// A mode beyond the margin would have grown 4000 times as much as any that was found.
double measured_stiffness(const Conduction& conduction, const Layout& layout, Halo& halo, View noise,
                          double bound) {
  constexpr int iterations = 32;
  constexpr double margin = 1.3;
  const std::array<Field, 2> fields{layout.allocate(1), layout.allocate(1)};
  Potential w{noise, {}, {}};
  double size = 1;
  for (int i = 0; i < iterations && size > 0; ++i) {
    const View out = fields.at(i % 2).view;
    conduction.prepare(w, halo);
    const TracerRange range = conduction.combine(w, {1 / (bound * size), 0, {}, {}, out});
    size = -halo.least<1>({std::min({range.lowest, -range.highest, 0.0})})[0];
    w.values = out;
  }
  return size > 0 ? bound * std::min(margin * size, 1.0) : bound;
}

}  // namespace dglimit
