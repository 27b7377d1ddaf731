#include "forcing/inflow.hpp"

#include <algorithm>

#include "geometry/shapes.hpp"

namespace dglimit {

// Fitting the differences from one point keeps a constant exact.
void fit_states(std::span<const double> fit, std::span<const double> values, int points,
                std::span<double> states) {
  require_size(fit, std::ssize(states) * points);
  const Index faces = std::ssize(values) / points;
  const Index width = faces > 0 ? std::ssize(states) / faces : 0;
  for (Index face = 0; face < faces; ++face) {
    const double* value = &values[face * points];
    for (Index c = face * width; c < (face + 1) * width; ++c) {
      double sum = 0;
      for (int q = 1; q < points; ++q) sum += fit[(c * points) + q] * (value[q] - value[0]);
      states[c] = sum;
    }
    states[face * width] += value[0];
  }
}

void Inflow::follow(Forcing<InflowForm> forcing) {
  forcing_ = std::move(forcing);
  recent_.forget();
}

const Inflow::Values& Inflow::at(double t) {
  return recent_.at(t, [&](Values& values) {
    const auto [form, scalars] = forcing_.at(t);
    const int points = face_points(stepper_->layout().dim);
    const Index size = std::ssize(ghosts_) * points;
    if (form->values.size != size) throw std::invalid_argument("a formula does not match its faces");
    values.at_points.resize(round_up(size, max_lanes));
    form->values.evaluate(scalars, values.at_points.data(), stepper_->threads());
    values.at_points.resize(size);
    values.states.resize(ghosts_.size() * state_width(stepper_->layout().dim));
    fit_states(fit_, values.at_points, points, values.states);
    values.range = {};
    for (const double value : values.at_points) values.range.add(value);
    require_finite(stepper_->halo(), all_finite(values.at_points), t);
  });
}

void Inflow::load(double t) {
  const Index width = state_width(stepper_->layout().dim);
  const double* from = at(t).states.data();
  double* to = stepper_->boundary(tracer_).states.data();
  for (const Slot ghost : ghosts_) {
    for (Index c = 0; c < width; ++c) to[(ghost * width) + c] = *from++;
  }
}

}  // namespace dglimit
