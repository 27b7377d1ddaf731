// A few numbers that change when and as fast as some data does, and are far cheaper to work out.
#pragma once

#include <functional>

#include "formulas/program.hpp"

namespace dglimit {

// Numbers that are measured together, such as a formula's values at some points. A switch is a whole number,
// each change of which is a jump.
struct Channel {
  Index size = 1;
  bool is_switch = false;
};

struct Signal {
  std::vector<Channel> channels;
  std::function<void(double t, std::span<double> out)> read;
  std::vector<double> times;  // at which to look first, from the start of the span to its end
  double level_share = 1;     // how much of its level counts toward a channel's size, beside its variation
};

// The signal of one form: its switches, its scalars, and its values at a few points.
struct Gauge {
  std::shared_ptr<const Program> clockwork;  // gives the switches and then the scalars
  Index n_switches = 0;
  std::vector<Formula> probes;  // of all of those

  std::vector<Channel> channels() const;
  void read(std::span<const double> dials, std::span<double> out) const;
};

// Any event that lasts for longer than this part of the span holds one of the times at which to look.
inline constexpr double shortest_event = 1.0 / 2000;

// Unevenly spaced, so that no period hides between them. A span of only a few steps late in a run gets fewer:
// at least its share of those for a run from t = 0, and a handful for each step, or a few hundred if
// `thorough`.
std::vector<double> times_to_look(double start, double end, double last_step, bool thorough);

}  // namespace dglimit
