// The time loop of "dc-split": half of the source, a sweep along each axis, and the other half.
#pragma once

#include "split/entries.hpp"
#include "split/in_place.hpp"
#include "split/traversal.hpp"
#include "time/stepper.hpp"

namespace dglimit {

struct SplitScheme {
  int degree = 2;
  bool nonlinear = false;  // the law is, and the degree is 1
  bool widens = true;      // smooth extrema may pass their local bounds
};

class SplitStepper final : public Stepper {
 public:
  // The layout is a grid's, or has no cells.
  SplitStepper(std::shared_ptr<const Layout> layout, SplitScheme scheme, int n_tracers, int threads);

  std::vector<double> stage_times() const override { return {0.5}; }
  std::vector<double> boundary_times() const override;
  bool averages_boundary() const override { return true; }

  const VelocityFormat& velocity_format() const override { return *format_; }
  void blend(Velocities fields, std::span<const double> weights, std::shared_ptr<Velocity>& out) override;
  StepLimits limits(std::span<double> local) const override;

  // Cells whose capacity is zero are land. This must come before any velocity is made.
  void set_capacity(std::span<const double> averages, std::span<const double> slopes) override;
  // Cells with less get extra sweeps, and do not set the step.
  void set_small_capacity(double capacity) { masses_.small_capacity = capacity; }
  void set_neighbours(std::shared_ptr<Neighbours> neighbours);

 private:
  void step(double dt) override;
  void load_data(double dt);
  std::vector<Sweep> plan_sweeps(double dt);
  std::array<int, 3> lone_terms() const;
  void transport(int number, std::vector<Sweep> sweeps);
  void set_ranges(int number, const StepData& data, Sweep& sweep);
  Feed feed(int number) const;
  void supply(int number, double dt);
  void reload_sources(double dt);

  bool widens_;
  Masses masses_;
  std::unique_ptr<VelocityFormat> format_;
  // These two are null on a process that has no cells.
  std::unique_ptr<Sweeper> sweeper_;
  std::unique_ptr<Traversal> traversal_;
  std::vector<std::vector<double>> early_;  // by tracer: the boundary data at the step's first Gauss point
  std::vector<Field> well_fluxes_;          // by tracer; optional
  std::vector<Entry> entries_;              // by ghost
  std::vector<double> outflows_;
  std::array<std::vector<double>, 3> counts_;  // by axis and line
};

}  // namespace dglimit
