// Following a signal through a span of time: where it jumps, and how long a step resolves it.
//
// It is first read at the signal's own times, which show its size. As the run goes on, it is read more
// closely wherever it bends, until it is straight between readings or those are neighbouring numbers.
#pragma once

#include <deque>
#include <limits>

#include "forcing/signal.hpp"

namespace dglimit {

class Watch {
 public:
  static constexpr double never = std::numeric_limits<double>::infinity();

  struct Outlook {
    double step = never;  // the longest that resolves the signal
    double jump = never;  // the time on which to land
    double last = never;  // the latest at which the data is still that before the jump
  };

  explicit Watch(Signal signal);

  bool varies() const { return varies_; }

  // The earliest time at which the data is that after any jump at `t`. Times must not decrease.
  double begin_step(double t);
  // Over at most `length` from there.
  Outlook look_ahead(double length, bool resolves);
  // Between two times with no jump between them, as a share of the signal's size.
  double change(double from, double to) const;
  // Whether the signal is far from what its values at a step's start, middle and end suggest.
  bool passes_over_event(double last);

 private:
  using Values = std::vector<double>;
  struct Node {
    double t;
    Values values;
    bool is_straight = false;  // from the node before
    bool follows_jump = false;
  };
  struct Size {
    double centre = 0, peak = 0;    // of single values
    double typical = 0, range = 0;  // of sums over the channel
  };

  Node read(double t) const;
  Values between(const Node& a, const Node& b, double t) const;
  void find_sizes();
  double parabola_size(Index first, Index count) const;
  bool look_back();
  bool lies_on_chord(const Node& a, const Node& middle, const Node& b) const;
  bool switches(const Node& a, const Node& b) const;
  bool has_node(std::size_t index);
  void split_next();
  bool chord_fits(std::size_t end) const;

  Signal signal_;
  Index width_ = 0;
  double instant_ = 0;  // times closer than this count as one
  std::vector<Size> sizes_;
  bool varies_ = false, has_looked_back_ = false;
  std::deque<Node> behind_;  // from the step's start on, with all that lies between them known
  std::vector<Node> ahead_;  // the rest, the next one last
  double start_ = 0;
};

}  // namespace dglimit
