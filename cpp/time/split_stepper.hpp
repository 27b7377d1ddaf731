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
  StepLimits cell_limits(Index cell, double capacity, Pumping pumping) const override;

  // For a curved grid, before the capacity is set. `Masses` describes the rest.
  void curve(std::span<const double> cell_volumes, std::array<double, 3> typical_volumes,
             bool halves_first_axis);
  // Mixes these tracers along the last axis, which no two processes share. `mix_columns` takes the
  // conductances.
  void set_mixing(std::span<const int> numbers, std::span<const double> conductances);
  // Cells whose capacity is zero are land, unless it changes. This must come before any velocity is made.
  void set_capacity(std::span<const double> averages, std::span<const double> slopes) override;
  void change_capacity(Slot slot, double value) override;
  void set_neighbours(std::shared_ptr<Neighbours> neighbours);

 private:
  struct Work {
    std::vector<double> early;   // the boundary data at the step's first Gauss point
    std::vector<Entry> entries;  // by ghost
    std::vector<Sweep> sweeps;
    std::shared_ptr<const Field> conductances;     // optional
    Field well_fluxes, excesses;                   // optional
    std::vector<double> pumped;                    // by well cell: what its wells are to add after the sweeps
    std::vector<std::pair<Slot, double>> carried;  // the `well_fluxes` that wells have added to, as they were
  };

  void step(double dt) override;
  void load_data(double dt);
  std::vector<Sweep> plan_sweeps(double dt);
  std::array<int, 3> lone_terms() const;
  void prepare_sweeps(int number, const std::vector<Sweep>& planned);
  void sweep_fractions();
  void mix(int number, double dt);
  void finish_sweeps(int number, double dt);
  bool is_diluted() const { return diverges && !law.advective && !law.nonlinear; }
  void advance_capacity(double dt);
  double value_after_mixing(const WellCell& cell, int number, double dt, double mass) const;
  void mix_with_wells(double dt, bool at_start);
  void pump_before(int number, double dt);
  void pump_after(int number, double dt);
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
  std::vector<Work> work_;
  std::array<std::vector<double>, 3> counts_;  // by sweep and line
};

}  // namespace dglimit
