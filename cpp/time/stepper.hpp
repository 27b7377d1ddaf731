// What every scheme's time loop has: the tracers' states and data, and the taking of steps.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "base/halo.hpp"
#include "time/dispatch.hpp"

namespace dglimit {

// Mass that has crossed the boundary, and that sources have made.
struct Budget {
  double outflow = 0;
  double supplied = 0;
};

class Stepper {
 public:
  virtual ~Stepper() = default;
  Stepper(const Stepper&) = delete;
  Stepper& operator=(const Stepper&) = delete;

  Law law;
  bool diverges = true;               // the velocity does, by more than round-off
  bool piles_up = true;               // and by more than an error of quadrature
  double longest_undivided_step = 0;  // no row needs extra sweeps up to this
  bool sources_read_state = false;    // those that `before_stage` loads
  double t = 0;
  Index steps = 0;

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
  std::span<const double> capacity() const { return capacity_; }
  double least_capacity() const { return least_capacity_; }  // that is not zero

  // Velocities: how they are stored, their weighted sums, and the steps that the law's allow.
  virtual const VelocityFormat& velocity_format() const = 0;
  virtual void blend(Velocities fields, std::span<const double> weights, std::shared_ptr<Velocity>& out) = 0;
  // `local`, if not empty, gets each cell's own step.
  virtual StepLimits limits(std::span<double> local) const = 0;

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
  // Regions in which the tracer varies by no more than this are left as they are.
  void set_negligible(int tracer, double size);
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

  // Of the averages, over all processes and without land.
  TracerRange range(int tracer) const;
  TracerRange over_all_processes(TracerRange own) const;
  // Of this process's, if only their sources acted for `dt`.
  TracerRange own_range_after_sources(double dt) const;

  struct Saved {
    std::vector<std::vector<double>> states;
    std::vector<Budget> budgets;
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
  // After the state, or what counts as constant in it, has been set from outside.
  virtual void forget_rest(int /*tracer*/) {}

  View ensure(Field& field, int components) const;
  Field cell_field(const std::function<double(Index)>& value) const;

  std::shared_ptr<const Layout> layout_;
  int width_, threads_;
  Measures measures_;
  Halo halo_;
  std::vector<Tracer> tracers_;
  std::vector<double> capacity_;  // by cell; empty if it is one
  Field tilt_;                    // optional: a state whose slopes are those of the capacity κ, over κ

 private:
  void list_runs();

  double least_capacity_ = 1;
  std::vector<std::array<Index, 2>> runs_;  // of consecutive owned slots, without land
};

}  // namespace dglimit
