// Choosing time steps that suit the flow and the data, and taking them.
#pragma once

#include <optional>

#include "forcing/diffusion.hpp"
#include "forcing/flow.hpp"
#include "forcing/inflow.hpp"
#include "forcing/reacted_inflow.hpp"
#include "forcing/shallows.hpp"
#include "forcing/source.hpp"
#include "forcing/storage.hpp"
#include "forcing/watch.hpp"
#include "forcing/wells.hpp"
#include "time/runge_kutta.hpp"

namespace dglimit {

// The values for which a nonlinear flux is tabulated.
struct TableRange {
  TracerRange range;
  // By term: how many widths of the tables a unit of div v moves a value in a unit of time, if the wave speed
  // does not account for that.
  std::vector<double> growth_rates;
};

class Clock {
 public:
  explicit Clock(Stepper& stepper)
      : flow(stepper), stepper_(stepper), stages_(dynamic_cast<RungeKutta*>(&stepper)) {}

  Flow flow;
  std::deque<Inflow> inflows;
  std::unique_ptr<Source> source;
  std::unique_ptr<Wells> wells;
  std::unique_ptr<Diffusion> diffusion;
  std::unique_ptr<Storage> storage;
  // Widens the tables to hold a range. A guess is undone by the next guess, unless a firm call comes between.
  std::function<TableRange(double lowest, double highest, bool is_guess)> cover;

  double longest_step = Watch::never;  // a cap on the automatic one,
  double courant = 1;                  // and a factor on it
  double gamma_per_speed = 0;          // if the penalty follows the flow
  double sharpening = 0;               // the gain over one step of SSP(3,2) at a cell's own limit
  double last_step = 0;
  bool loses_load = false;             // a well has had one while its cell was dry, on this process
  std::optional<double> passed_event;  // the start of a given step that has passed over one

  Stepper& stepper() { return stepper_; }
  // For the consistent form, once the stepper has its capacity.
  void let_capacity_change();
  // From now on, the tiles of a mesh take steps of their own wherever that pays. The wells must be there.
  void allow_local_steps();
  double local_gain(double t);      // what that would save, as a factor
  std::vector<Slot> group_cells();  // for the layout of such a run, as `groups_by_step` does
  void set_table(TableRange table);
  bool range_can_grow() const;
  // Walls and divergence pile a nonlinear flux up even where its wave speeds vanish. In a step of this
  // length, they move no value by more than half the width of the tables.
  double longest_piling_step(double t);

  // Starts a span, in which the run may take `most_steps`.
  void watch(std::vector<Signal> signals, double end, double most_steps);
  // The step that the flow, the wells and diffusion allow now.
  double usual_step();
  // Those of the flow and the wells, for this process's cells. `local`, if not empty, gets each one's step.
  StepLimits own_limits(double t, std::span<double> local);
  // Takes up to `steps` toward `stop`, of `given` unless that is zero.
  void advance(double stop, double given, Index steps);
  // Reactions lag half a step behind, so that two halves are taken as one. This lets them catch up.
  void settle();
  // After the state has been replaced.
  void forget_reactions() { reacted_until_.reset(); }
  // The means of a tracer's whole source over each cell.
  void find_rates(double t, int tracer, std::span<double> rates);
  // A step in pseudo-time. Returns as Stepper::relax does.
  std::vector<double> relax();
  // Shortens each cell's step for that, so that its diffusion is no stiffer than this.
  void fit_to_diffusion(double stiffness, std::span<double> local);
  // Loads all that a step from `t` needs.
  void prepare(double t);

 private:
  static constexpr double paired_steps = 4;
  // Leaves a changing velocity room to grow within the step, and a staged sink room to act.
  static constexpr double caution = 0.97;

  // What the last look at the cells' own steps found.
  struct LocalSteps {
    std::vector<double> flow_steps;  // by cell
    Index revision = -1;             // of the flow that they are for
    Ladder ladder;
    double trend = 1;           // by which the steps have shrunk since the look before
    double swelling = 0;        // the fastest rate at which divergence changes what a level takes as fixed
    double cap = Watch::never;  // on the whole step
    Index next_look = 0;
    double reacting = Watch::never;      // the part of that cap that reactions set
    std::vector<double> reaction_times;  // by cell, as `Source::reaction_times` gives them
    std::vector<TracerRange> ranges;     // for which those hold
  };

  // A stretch of time over which the data has no jump. It is taken at times from `first` to `last`.
  struct Piece {
    double first = 0, last = Watch::never, end = Watch::never;
    bool ends_with_jump = false;
    double clamped(double t) const { return std::max(first, std::min(t, last)); }
  };

  bool data_changes() const {
    return !flow.is_steady() || !inflows.empty() || source || wells || diffusion || storage;
  }
  void load(double t);
  void load_flow(double t);  // and the wells
  StepLimits limits_at(double t);
  double flow_step();
  double common_step();  // of all cells
  bool takes_local_steps() const { return local_ && stages_->takes_local_steps; }
  double local_overhead() const;
  void survey_levels(double t);
  double local_step(double cap);
  double steady_enough_step(double dt);
  double longest_reacting_step(double t, std::span<const double> steps);
  double fit_to_levels(double dt, double given);
  void review_diffusion();
  double fit_to_shallows(double dt, double given);
  void update_diffusion(double t, double dt);
  void lead_by_diffusion(double dt);
  void check_wells(double t);
  bool react_and_transport(double dt, bool joins_halves);
  void load_boundary(double t);
  double choose_step(double stop, double given);
  double resolving_step(double dt, double given);
  double pairing_step(double dt) const;
  double fit_to_stages(double dt, double given);
  std::vector<double> times_in_step(std::vector<double> fractions, double dt) const;
  void cover_state();
  void cover_step(double dt);
  void widen(TracerRange needed, bool is_guess);
  TracerRange range_of_state() const;
  void require_few_enough(double dt, double given);
  bool take_step(double dt);  // returns as Stepper::advance does
  bool share_reactions(double dt);
  void react_until(double t);

  Stepper& stepper_;
  RungeKutta* stages_;  // the same, or null if it takes sweeps
  std::unique_ptr<TableRange> table_;
  bool has_guessed_ = false;
  std::vector<Watch> watches_;
  Piece piece_;
  double end_ = Watch::never, last_allowed_step_ = Watch::never;
  Index excessive_steps_ = 0;
  double first_excessive_step_ = 0;
  std::unique_ptr<Shallows> shallows_;
  std::unique_ptr<LocalSteps> local_;
  Index checked_revision_ = -1;  // of the flow, against the wells
  std::vector<double> checked_flows_;
  bool starts_span_ = true;
  ReactedInflow reacted_inflow_;
  std::optional<double> reacted_until_;  // if that is not the present
};

}  // namespace dglimit
