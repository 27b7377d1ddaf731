// Sources that depend on the time or on the tracers. One that reads no tracer goes with the transport's
// stages. Reactions are integrated between the steps of the transport.
#pragma once

#include "forcing/forcing.hpp"
#include "sources/reaction.hpp"
#include "time/stepper.hpp"

namespace dglimit {

// A factor that depends on both position and time.
struct MovingField {
  Formula values;  // optional
  std::function<Row(double t, std::vector<double> scalars)>
      projected;  // for when the cells' points do not resolve it
};

struct SourceForm : Timed {
  std::vector<Reaction> reactions;
  std::vector<MovingField> moving;
};

class Source {
 public:
  // `fed` are the tracers that any form may feed.
  Source(Stepper& stepper, std::shared_ptr<CellPoints> points, std::vector<int> fed);

  void follow(Forcing<SourceForm> forcing);
  // Works out ahead what may fail.
  void prepare(double t) { at(t); }
  void release_before(double t) { recent_.release_before(t); }
  bool reacts(double t);
  bool is_compiled(double t);

  // For a step of `dt` in a flow with these divergences, by cell, at this wave speed. A source that may be
  // balancing them then goes with the stages.
  void balance(std::span<const double> divergences, double wave_speed, double dt);
  void stop_balancing() { balanced_step_ = 0; }
  bool balances() const { return balanced_step_ > 0; }
  bool balances_for(double dt) const { return balanced_step_ == dt; }

  // Gives the stepper its sources for a stage.
  void load(double t);
  // Takes up the stepper's present capacity, if that changes.
  void follow_capacity();
  // Over `length`, with the data of the times `from` to `to`.
  void react(double from, double to, double length);
  // With the fields of these places in a row, and the values of the tracers fed and then read.
  void rates_at(const Reaction& reaction, double t, std::span<const Index> places, Inputs tracers,
                Outputs out);
  std::shared_ptr<const SourceForm> form(double t) { return at(t).form; }
  const CellPoints& points() const { return *points_; }
  // A stage in pseudo-time.
  void relax(const Stage& stage, std::span<const TracerFields> fields);
  // With its reactions. Null if the present form does not feed the tracer.
  Field whole_source(double t, int tracer);
  // By cell: the least time in which its reactions could change a tracer by the width of its range, whatever
  // values in these ranges the flow brings.
  std::vector<double> reaction_times(double t, std::span<const TracerRange> ranges);

 private:
  struct Reading {
    std::shared_ptr<const SourceForm> form;
    std::vector<double> scalars;
    std::vector<Row> moving;
  };
  // What SourceData points to.
  struct Arguments {
    std::shared_ptr<const SourceForm> form;
    std::vector<View> states;
    std::vector<TracerRange> ranges;
    std::vector<double> scalars;
    std::vector<Row> kept;
    std::vector<const double*> moving;
  };

  const Reading& at(double t);
  void find_moving(const MovingField& field, std::span<const double> scalars, double t, Row& row) const;
  Arguments arguments(std::array<double, 3> times);
  SourceData data_for(const Reaction& reaction, Arguments& arguments, bool whole) const;
  void integrate(Arguments arguments, const Interval& interval, double t);

  Stepper& stepper_;
  std::shared_ptr<CellPoints> points_;
  std::unique_ptr<SourcePasses> passes_;
  std::vector<int> fed_;
  Forcing<SourceForm> forcing_;
  Recent<Reading> recent_;
  double balanced_step_ = 0;
  std::vector<double> gain_, loss_;
  Reading loaded_;  // of the sources that read no tracer
};

}  // namespace dglimit
