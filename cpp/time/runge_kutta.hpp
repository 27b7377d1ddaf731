// The time loop of the paper's schemes: which passes run in a stage, and in which order.
#pragma once

#include "time/levels.hpp"
#include "time/plan.hpp"
#include "time/stepper.hpp"
#include "time/time_step.hpp"

namespace dglimit {

// What the limiters do to one tracer, in the caller's order of cells.
struct Limiting {
  std::vector<double> alpha;  // by side, in the order of Layout::slots_across
  std::vector<double> lower, upper, entropy_production;
  std::vector<double> slopes;  // [cell][axis], once limited
};

class RungeKutta final : public Stepper {
 public:
  RungeKutta(std::shared_ptr<const Layout> layout, Scheme scheme, const std::string& integrator,
             int n_tracers, int threads);

  double gamma = 0;  // the rate of the penalty (SLviaP)

  bool takes_local_steps = false;  // on the `levels`, which must be assigned for the step
  Levels& levels();
  Index most_levels_used() const { return std::max<Index>(std::ssize(mismatches_), 1); }

  // Optional: a slope limiter of the caller's, for each tracer before each stage. It is given the averages of
  // the cells and of the ghosts, and changes the slopes. Arrays are as for `set_state`.
  using SlopeRule = std::function<void(std::span<const double>, std::span<const double>, std::span<double>)>;
  SlopeRule slope_rule;
  // Called once a stage has written its output.
  std::function<void(const Stage&, std::span<const TracerFields>)> after_stage;

  std::vector<double> stage_times() const override;
  std::vector<double> boundary_times() const override {
    return takes_local_steps ? std::vector{0.0, 0.5, 1.0} : stage_times();
  }
  bool moves_slopes() const override { return scheme_.slope_limiter != SlopeLimiter::zero; }
  void forget_rest(int tracer) override { work_.at(tracer).activity.reset(); }
  View state(int tracer) const override { return present(work_.at(tracer)).view; }

  const VelocityFormat& velocity_format() const override { return *format_; }
  void blend(Velocities fields, std::span<const double> weights, std::shared_ptr<Velocity>& out) override {
    passes_->blend(fields, weights, out);
  }
  StepLimits limits(std::span<double> local) const override {
    return step_limits(*layout_, law, *integrator_, capacity_for_limits(), local, threads_);
  }
  StepLimits cell_limits(Index cell, double capacity, Pumping pumping) const override;

  void connect(std::shared_ptr<Network> network, std::vector<Slot> sent, std::vector<Slot> received) override;
  void set_capacity(std::span<const double> averages, std::span<const double> slopes) override;
  // From now on each cell takes a step of its own, of this many times the `dt` of `relax`.
  void set_pseudo_steps(std::span<const double> local_steps);
  void set_sharpening(std::span<const double> gain);

  // These act on the present state. The last two leave out the boundary data.
  void reconstruct_slopes();
  void bound_slopes();
  // Of the first tracer's averages, over the cells that share a corner with each.
  void find_local_ranges(std::span<double> lower, std::span<double> upper);

  // In the first stage of a step from the present state, which is left as it is. There must be no network.
  // The faces are worked out with `tabulated`, which is the law, or for advection the same as a nonlinear
  // one.
  Limiting limiting(int tracer, double dt, Law tabulated) const;

  // Takes one step, and returns the L1 norm of its first stage's change to the averages, per tracer. If
  // `as_a_whole`, it is a stage's share of the whole step's: stages that are split can settle into a cycle.
  std::vector<double> relax(double dt, bool as_a_whole = false);

 private:
  // A tracer, with the fields that its stages need. One that is fed rests nowhere.
  struct Work {
    Tracer* data = nullptr;
    mutable std::array<Field, 2> stages;
    Field bounds, wide_bounds, predicted, room, derivatives, scratch;
    std::unique_ptr<Activity> activity;
    Buffer antidiffusion;               // of a fraction
    std::vector<double> outflow_rates;  // of a stage
    Budget step_budget;
    double change = 0;
    // For local steps.
    Field lead;
    Buffer fluxes;
    std::array<std::vector<double>, 3> boundary_samples;

    // uⁿ, and then the two stage values.
    Field& held(int turn) const { return turn == 0 ? data->state : stages.at(turn - 1); }
  };
  enum class GhostRule : std::uint8_t { copy_inner, open, ignored };

  Field& present(const Work& tracer) const { return tracer.held(current_); }
  template <class Get>
  std::vector<View> each(const Get& get) {
    std::vector<View> views;
    views.reserve(tracers_.size());
    for (Work& tracer : work_) views.push_back(get(tracer));
    return views;
  }
  Chosen cells() const { return {passes_->selection, &Selection::cells, std::ssize(layout_->slots)}; }
  Chosen ghosts() const { return {passes_->selection, &Selection::ghosts, std::ssize(layout_->ghosts)}; }
  Chosen wells() const { return {passes_->selection, &Selection::wells, std::ssize(well_cells)}; }
  void prepare_stencils();

  void share(std::vector<View> fields, GhostRule rule);
  void share_averages(GhostRule rule = GhostRule::copy_inner);
  void share_states();

  void step(double dt) override { step(dt, false); }
  void step(double dt, bool steady);
  void take_stages(double dt, bool steady);
  void limit_for_step(double dt);
  void add_to_budgets(const Stage& stage);
  Stage stage_of(int number, double dt, bool steady) const;
  int output_of(int number) const;
  Stillness stillness(const Tracer& tracer) const;
  std::vector<TracerFields> fields_of(int number);
  void survey(bool starts_step);
  void prepare_stage(const Stage& stage);
  void run_stage(Stage stage, std::span<TracerFields> fields);
  void advance_capacity(Stage& stage, int number);
  void stir_wells();
  void add_wells(const Stage& stage, int tracer, const TracerFields& fields,
                 std::span<double> outflows) const;
  void keep_sum(const Stage& stage, std::span<const TracerFields> fields);
  void find_bounds(const Stencil& stencil, Bounded use);
  void find_fct_room(const Stage& stage);
  void limit_by_fluxes(const Stage& stage);
  void limit_at_vertices(const VertexLimiting& limiting);
  void limit_derivatives(bool into_scratch);
  void limit_by_rule();
  void sharpen(double dt);
  Limiting record_limiting(double dt, const Law& tabulated);
  Buffer room_to_record();
  double change_of_averages(View before, View after) const;

  // One stage of one level.
  struct Turn {
    int level, stage;
    double start;  // of the level's step, as a share of
    double top;    // the whole step
    bool is_led;   // it lies between two stages of the level before
  };
  void take_local_step(double dt);
  void run_level(const Turn& turn);
  Stage evaluate(const Turn& turn);
  void blend_boundary(double share);
  void set_lead(const Level& level, bool is_on);
  void add_mismatch(int number, Slot Seam::* place, double weight);
  void finish_stage(const Turn& turn, const Stage& stage);
  void defer(const Level::Edge& edge, std::span<double> changes);

  Scheme scheme_;
  const Integrator* integrator_;
  std::unique_ptr<StageVelocityFormat> format_;
  std::unique_ptr<Passes> passes_;
  Plan plan_;
  std::vector<Work> work_;
  Field dt_factor_, own_keep_, thickness_, sharpening_;
  std::array<Field, 2> stage_capacities_;
  std::vector<Recorded> recorded_;  // by side
  std::array<Field, 4> labels_;
  std::unique_ptr<Levels> levels_;
  std::vector<std::vector<double>> mismatches_;  // [level][edge][tracer]
  int current_ = 0;
  bool stencils_ready_ = false;
  bool states_shared_ = false;
};

}  // namespace dglimit
