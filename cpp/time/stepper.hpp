// The time loop: which passes run, in which order, for each scheme.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "base/halo.hpp"
#include "time/dispatch.hpp"
#include "time/plan.hpp"
#include "time/time_step.hpp"

namespace dglimit {

// Mass that has crossed the boundary, and that sources have made.
struct Budget {
  double outflow = 0;
  double supplied = 0;
};

class Stepper {
 public:
  Stepper(std::shared_ptr<const Layout> layout, Scheme scheme, const std::string& integrator, int n_tracers,
          int threads);

  Law law;
  bool constants_stay = false;
  double gamma = 0;  // the rate of the penalty (SLviaP)
  double t = 0;
  Index steps = 0;

  // Called with the stage's time, to update whatever depends on it or on the state.
  std::function<void(double)> before_stage;
  // Called once a stage has written its output.
  std::function<void(const Stage&, std::span<const TracerFields>)> after_stage;

  int width() const { return passes_->width(); }  // of a cell's state
  int n_tracers() const { return static_cast<int>(tracers_.size()); }
  int threads() const { return threads_; }
  bool moves_slopes() const { return scheme_.slope_limiter != SlopeLimiter::zero; }
  const Layout& layout() const { return *layout_; }
  const Integrator& integrator() const { return *integrator_; }
  const Halo& halo() const { return halo_; }
  Passes& passes() { return *passes_; }
  std::span<const double> capacity() const { return capacity_; }
  double least_capacity() const { return least_capacity_; }

  void connect(std::shared_ptr<Network> network, std::vector<Slot> sent, std::vector<Slot> received);

  // Arrays are in the caller's cell order: averages [cell], slopes [cell][width − 1]. A slope is a derivative
  // on a mesh, and the rise from a cell's centre to its face on a grid.
  void set_state(int tracer, std::span<const double> averages, std::span<const double> slopes);
  // Inside `before_stage`, this is the stage's input.
  void get_state(int tracer, std::span<double> averages, std::span<double> slopes) const;
  void set_source(int tracer, std::span<const double> averages, std::span<const double> slopes);
  void set_boundary(int tracer, BoundaryData data);
  void set_capacity(std::span<const double> averages, std::span<const double> slopes);
  // From now on each cell takes a step of its own, of this many times the `dt` of `relax`.
  void set_local_steps(std::span<const double> local_steps);
  void set_sharpening(std::span<const double> gain);
  // Regions in which the tracer varies by no more than this are left as they are.
  void set_negligible(int tracer, double size);
  Budget& budget(int tracer) { return tracers_.at(tracer).budget; }

  // For data that changes. A tracer that is fed rests nowhere.
  View state(int tracer) const { return tracers_.at(tracer).states[current_].view; }
  BoundaryData& boundary(int tracer) { return tracers_.at(tracer).boundary; }
  void mark_fed(int tracer) { tracers_.at(tracer).fed = true; }
  bool is_fed() const { return std::ranges::any_of(tracers_, &Tracer::fed); }
  View source_field(int tracer) { return ensure(tracers_.at(tracer).source, width()); }
  // With that field's integral, or not at all.
  void use_source(int tracer, std::optional<double> supply) { tracers_.at(tracer).supply = supply; }
  void set_source_strength(int tracer, double factor) { tracers_.at(tracer).strength = factor; }
  // The average over a cell of the source that is in use.
  double source_at(int tracer, Slot slot) const {
    const Tracer& fed = tracers_[tracer];
    return fed.supply ? fed.strength * fed.source.view(slot, 0) : 0;
  }

  // Of the averages, over all processes.
  TracerRange range(int tracer) const;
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

  // These act on the present state. `bound_slopes` leaves out the boundary data.
  void reconstruct_slopes();
  void bound_slopes();

  // Takes steps of `dt`, the last one shorter, until `t_end`, `max_steps` or a value that is not finite.
  void advance(double t_end, double dt, Index max_steps);

  // Takes one step, and returns the L1 norm of its first stage's change to the averages, per tracer.
  std::vector<double> relax(double dt);

  // The first owned cell whose average is not finite, or -1.
  Index first_bad_cell() const;

 private:
  struct Tracer {
    std::array<Field, 3> states;  // uⁿ and two stage values
    Field bounds, wide_bounds, predicted, room, derivatives, scratch, source;
    BoundaryData boundary;
    std::unique_ptr<Activity> activity;  // dropped when the state is set from outside
    Budget budget;
    double negligible = 0;
    std::optional<double> supply;  // the integral of `source`, if that is in use
    double strength = 1;
    bool fed = false;
    double change = 0;
  };
  enum class GhostRule : std::uint8_t { copy_inner, open, ignored };

  Field& state(Tracer& tracer) const { return tracer.states[current_]; }
  View ensure(Field& field, int components) const;
  Field cell_field(const std::function<double(Index)>& value) const;
  template <class Get>
  std::vector<View> each(const Get& get);
  void prepare_stencils();

  void share(std::vector<View> fields, GhostRule rule);
  void share_averages(GhostRule rule = GhostRule::copy_inner);
  void share_states();

  void step(double dt, bool steady);
  void take_stages(double dt, bool steady);
  Stage stage_of(int number, double dt, bool steady) const;
  int output_of(int number) const;
  Stillness stillness(const Tracer& tracer) const;
  std::vector<TracerFields> fields_of(int number);
  void survey(bool starts_step);
  void prepare_stage(const Stage& stage);
  void run_stage(Stage stage, std::span<TracerFields> fields);
  void find_bounds(const Stencil& stencil, Bounded use);
  void find_fct_room(const Stage& stage);
  void limit_by_fluxes(const Stage& stage);
  void limit_at_vertices(const VertexLimiting& limiting);
  void limit_derivatives(bool into_scratch);
  void sharpen(double dt);
  double change_of_averages(View before, View after) const;

  std::shared_ptr<const Layout> layout_;
  Scheme scheme_;
  const Integrator* integrator_;
  int threads_;
  Measures measures_;
  std::unique_ptr<Passes> passes_;
  Plan plan_;
  Halo halo_;
  std::vector<Tracer> tracers_;
  std::vector<double> capacity_;  // by cell; empty if it is one
  double least_capacity_ = 1;
  std::vector<std::array<Index, 2>> runs_;  // of consecutive owned slots
  Field dt_factor_, tilt_, thickness_, volumes_, sharpening_;
  std::array<Field, 4> labels_;
  int current_ = 0;
  bool stencils_ready_ = false;
  bool states_shared_ = false;
};

}  // namespace dglimit
