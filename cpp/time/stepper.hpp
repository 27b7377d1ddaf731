// What every scheme's time loop has: the tracers' states and data, and the taking of steps.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "base/halo.hpp"
#include "inputs/wells.hpp"
#include "passes/selection.hpp"
#include "passes/sides.hpp"
#include "time/dispatch.hpp"

namespace dglimit {

// Mass that has left, and that sources have made.
struct Budget {
  std::vector<double> outflows;  // by ghost, and then by well
  double supplied = 0;
};

class Stepper {
 public:
  virtual ~Stepper() = default;
  Stepper(const Stepper&) = delete;
  Stepper& operator=(const Stepper&) = delete;

  Law law;
  bool diverges = true;               // the velocity does, by more than round-off
  double longest_undivided_step = 0;  // no row needs extra sweeps up to this
  bool sources_read_state = false;    // those that `before_stage` loads
  bool must_count_sweeps = false;     // some cell may need extra ones, however short the step
  bool may_rest = true;               // level regions may be skipped from step to step
  double t = 0;
  Index steps = 0;

  std::vector<WellCell> well_cells;  // of this process
  std::vector<int> fractions;        // the tracers whose sum is kept
  Field limiting_capacity;           // optional: what `limits` takes in place of the capacity

  // These are called with a time, to update the velocity and the sources, and the boundary data.
  std::function<void(double)> before_stage, load_boundary;

  // The times at which a step calls those two, as fractions of it.
  virtual std::vector<double> stage_times() const = 0;
  virtual std::vector<double> boundary_times() const { return stage_times(); }
  // Whether only the mean of the boundary data at those times must lie within bounds.
  virtual bool averages_boundary() const { return false; }

  bool constants_stay() const { return law.advective || !diverges; }
  int width() const { return width_; }  // of a cell's state
  int n_tracers() const { return static_cast<int>(tracers_.size()); }
  int threads() const { return threads_; }
  virtual bool moves_slopes() const { return true; }
  const Layout& layout() const { return *layout_; }
  const Halo& halo() const { return halo_; }
  Halo& halo() { return halo_; }
  const FlatPasses& flat() const { return *flat_; }
  const Sides& sides() const;
  const Measures& measures() const { return measures_; }
  View volumes() const;
  View capacity() const { return capacity_.view; }  // null if it is one
  double capacity_at(Slot slot) const { return capacity_.view ? capacity_.view(slot, 0) : 1; }
  View capacity_for_limits() const {
    return limiting_capacity.view ? limiting_capacity.view : capacity_.view;
  }
  double least_capacity() const { return least_capacity_; }  // that is not zero

  // Velocities: how they are stored, their weighted sums, and the steps that the law's allow.
  virtual const VelocityFormat& velocity_format() const = 0;
  virtual void blend(Velocities fields, std::span<const double> weights, std::shared_ptr<Velocity>& out) = 0;
  // `local`, if not empty, gets each cell's own step.
  virtual StepLimits limits(std::span<double> local) const = 0;
  // Of one cell with these wells, for the flow as it is and not for its reverse.
  virtual StepLimits cell_limits(Index cell, double capacity, Pumping pumping) const = 0;

  virtual void connect(std::shared_ptr<Network> network, std::vector<Slot> sent, std::vector<Slot> received);

  // Arrays are in the caller's cell order: averages [cell], and the other moments [cell][width − 1]. A slope
  // is a derivative on a mesh, and the rise from a cell's centre to its face on a grid.
  void set_state(int tracer, std::span<const double> averages, std::span<const double> moments);
  // Inside `before_stage`, this is the stage's input. Empty `moments` are left out.
  void get_state(int tracer, std::span<double> averages, std::span<double> moments) const;
  // Sources, boundary data and the capacity are linear at any degree.
  void set_source(int tracer, std::span<const double> averages, std::span<const double> slopes);
  void set_boundary(int tracer, BoundaryData data);
  virtual void set_capacity(std::span<const double> averages, std::span<const double> slopes);
  bool is_land(Slot slot) const { return !land_.empty() && land_[slot]; }  // and will never be wet
  // In the consistent form, which must be chosen before the capacity is set.
  virtual void change_capacity(Slot slot, double value) { capacity_.view(slot, 0) = value; }
  // A little under it, without land. Counting gives the same bits on any processes.
  double median_capacity() const;
  void get_capacity(std::span<double> averages) const;
  // The cell of each well, or -1 if another process owns it.
  void set_wells(std::span<const Slot> cells);
  bool has_wells() const { return n_wells_ > 0; }
  Index outflow_of(const Well& well) const { return std::ssize(layout_->ghosts) + well.number; }
  // The mass per time that they bring to their cell, whose average is `u`. Adds `weight` times what leaves
  // through each to `outflows`.
  double gain_from_wells(const WellCell& cell, int tracer, double u, double weight,
                         std::span<double> outflows) const;
  // Regions in which the tracer varies by no more than this are left as they are.
  void set_negligible(int tracer, double size);
  double negligible(int tracer) const { return tracers_.at(tracer).negligible; }
  Budget& budget(int tracer) { return tracers_.at(tracer).budget; }
  // Of the initial and boundary data so far.
  TracerRange& data_range(int tracer) { return tracers_.at(tracer).data_range; }

  // For data that changes.
  virtual View state(int tracer) const { return tracers_.at(tracer).state.view; }
  BoundaryData& boundary(int tracer) { return tracers_.at(tracer).boundary; }
  void mark_fed(int tracer) { tracers_.at(tracer).fed = true; }
  bool is_fed() const { return std::ranges::any_of(tracers_, &Tracer::fed); }
  View source_field(int tracer) { return ensure(tracers_.at(tracer).source, state_width(layout_->dim)); }
  // With that field's integral, or not at all.
  void use_source(int tracer, std::optional<double> supply) { tracers_.at(tracer).supply = supply; }
  void set_source_strength(int tracer, double factor) { tracers_.at(tracer).strength = factor; }
  // The average over a cell of the source that is in use.
  double source_at(int tracer, Slot slot) const {
    const Tracer& fed = tracers_[tracer];
    return fed.supply ? fed.strength * fed.source.view(slot, 0) : 0;
  }

  // A cell that is stirred, or all but dry, keeps only its average.
  void level(View state, Slot slot) const {
    for (int c = 1; c < width_; ++c) state(slot, c) = 0;
  }
  // After some averages have been changed from outside.
  virtual void forget_rest(int /*tracer*/) {}
  // Makes the fractions' slopes and higher moments add up to zero.
  void cancel_moments(std::span<const View> states, const Selection* selection = nullptr) const;

  // Of the averages, over all processes and without land.
  TracerRange range(int tracer) const;
  TracerRange over_all_processes(TracerRange own) const;
  // Of this process's, if only their sources acted for `dt`.
  TracerRange own_range_after_sources(double dt) const;

  struct Saved {
    std::vector<std::vector<double>> states;
    std::vector<Budget> budgets;
    std::vector<double> capacity;  // if it changes
    double t;
    Index steps;
  };
  // Between steps.
  Saved save() const;
  void restore(const Saved& saved);

  // Takes steps of `dt`, the last one shorter, until `t_end` or `max_steps`. Now and then it looks for a
  // value that is not finite, and returns false at once if any process has one.
  bool advance(double t_end, double dt, Index max_steps);

  // The first owned cell whose average is not finite, or -1.
  Index first_bad_cell() const;

 protected:
  Stepper(std::shared_ptr<const Layout> layout, int degree, int n_tracers, int threads);

  struct Tracer {
    Field state, source;
    BoundaryData boundary;
    Budget budget;
    TracerRange data_range;
    double negligible = 0;
    std::optional<double> supply;  // the integral of `source`, if that is in use
    double strength = 1;
    bool fed = false;
  };

  // If it throws, it leaves the states and the budgets as they were.
  virtual void step(double dt) = 0;
  // The mass per time that its source supplies.
  double supply_rate(int tracer) const;

  // In place of the layout's, before the capacity is set. Zero marks land.
  void set_volumes(std::span<const double> given);
  View ensure(Field& field, int components) const;
  Field cell_field(const std::function<double(Index)>& value) const;

  std::shared_ptr<const Layout> layout_;
  int width_, threads_;
  Measures measures_;
  Halo halo_;
  std::vector<Tracer> tracers_;
  Field capacity_;
  Field tilt_;  // optional: a state whose slopes are those of the capacity κ, over κ

 private:
  void list_runs();

  std::unique_ptr<FlatPasses> flat_ = flat_passes();
  mutable std::unique_ptr<Sides> sides_;
  mutable Field volumes_;
  std::vector<bool> land_;  // by slot; optional
  Index n_wells_ = 0;
  double least_capacity_ = 1;
  std::vector<std::array<Index, 2>> runs_;  // of consecutive owned slots, without land
};

}  // namespace dglimit
