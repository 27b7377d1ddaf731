#include "forcing/watch.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numeric>
#include <utility>

namespace dglimit {
namespace {

// By how much of its size a signal may leave its chord within a step. A sine then takes about 70 to a period.
constexpr double tolerance = 1e-3;

// A front that passes over the points of a channel changes a few of them at a time, and is no event.
constexpr double fewest_points_behind_a_front = 8;
constexpr double points_at_a_front = 6;
constexpr double share_of_a_front = 0.1;

// Of two neighbouring numbers, the one that a person would have written.
double rounder_of(double a, double b) {
  const auto digits = [](double x) {
    std::array<char, 32> text{};
    return std::to_chars(text.data(), text.data() + text.size(), x).ptr - text.data();
  };
  return digits(a) < digits(b) ? a : b;
}

}  // namespace

Watch::Watch(Signal signal) : signal_(std::move(signal)), instant_(1e-13 * signal_.times.back()) {
  for (const Channel& channel : signal_.channels) width_ += channel.size;
  for (const double t : signal_.times) ahead_.push_back(read(t));
  find_sizes();
  const Index count = std::ssize(ahead_);
  const auto is_straight_at = [&](Index i) {
    return i < 1 || i + 1 >= count ? count > 2 : lies_on_chord(ahead_[i - 1], ahead_[i], ahead_[i + 1]);
  };
  bool before = true;
  for (Index i = 1; i < count; ++i) {
    const bool after = is_straight_at(i);
    ahead_[i].is_straight = before && after && !switches(ahead_[i - 1], ahead_[i]);
    before = after;
  }
  std::ranges::reverse(ahead_);
  behind_.push_back(std::move(ahead_.back()));
  ahead_.pop_back();
}

Watch::Node Watch::read(double t) const {
  Node node{t, Values(width_)};
  signal_.read(t, node.values);
  // The step that meets such a value will say so.
  for (double& value : node.values) value = std::abs(value) < 1e200 ? value : 0;
  return node;
}

double Watch::change(double from, double to) const {
  const Node a = read(from), b = read(to);
  double largest = 0;
  for (Index number = 0, first = 0; const Channel& channel : signal_.channels) {
    const Size& size = sizes_[number++];
    double distance = 0;
    for (const Index end = first + channel.size; first < end; ++first)
      distance += std::abs(b.values[first] - a.values[first]);
    const double level = static_cast<double>(channel.size) * std::abs(size.centre);
    if (distance > 0 && !channel.is_switch)
      largest = std::max(largest, distance / std::max({distance, size.range, level}));
  }
  return largest;
}

// The mean over the span, so that the long steps beside a brief pulse do not add to its integral.
void Watch::find_sizes() {
  const double span = ahead_.back().t - ahead_.front().t;
  Index first = 0;
  for (const Channel& channel : signal_.channels) {
    const auto mean_of = [&](const auto& measure) {
      double total = 0;
      for (std::size_t i = 0; i < ahead_.size(); ++i) {
        const double length = ahead_[std::min(i + 1, ahead_.size() - 1)].t - ahead_[i > 0 ? i - 1 : 0].t;
        for (Index c = first; c < first + channel.size; ++c) total += length * measure(ahead_[i].values[c]);
      }
      return span > 0 ? total / (2 * span) : 0;
    };
    Size size;
    size.centre = mean_of([](double value) { return value; }) / static_cast<double>(channel.size);
    size.typical = mean_of([&](double value) { return std::abs(value - size.centre); });
    size.typical = std::max(size.typical, parabola_size(first, channel.size));
    for (const Node& node : ahead_) {
      double distance = 0;
      for (Index c = first; c < first + channel.size; ++c) {
        distance += std::abs(node.values[c] - ahead_.front().values[c]);
        size.peak = std::max(size.peak, std::abs(node.values[c] - size.centre));
      }
      size.range = std::max(size.range, distance);
    }
    varies_ = varies_ || size.range > 0;
    sizes_.push_back(size);
    first += channel.size;
  }
}

// A span too short to show more than a parabola shows nothing of the signal's size either. That is then taken
// as how far the parabola would bend over the whole run. Zero for any other signal.
double Watch::parabola_size(Index first, Index count) const {
  const Node &a = ahead_.front(), &middle = ahead_[ahead_.size() / 2], &b = ahead_.back();
  if (a.t == 0 || ahead_.size() < 5) return 0;
  const auto arch = [&](const Node& node) {
    return 4 * (node.t - a.t) * (b.t - node.t) / std::pow(b.t - a.t, 2);
  };
  const auto height = [&](const Node& node, Index c) {
    return node.values[c] - std::lerp(a.values[c], b.values[c], (node.t - a.t) / (b.t - a.t));
  };
  double bend = 0;
  for (Index c = first; c < first + count; ++c) bend += std::abs(height(middle, c)) / arch(middle);
  for (const Node& node : ahead_) {
    const double share = arch(node) / arch(middle);
    double misfit = 0;
    for (Index c = first; c < first + count; ++c)
      misfit += std::abs(height(node, c) - (share * height(middle, c)));
    if (misfit > 0.05 * bend) return 0;
  }
  return bend * std::pow(b.t / (b.t - a.t), 2);
}

// A span that holds only the tail of a pulse does not show how small that is. Returns whether it has looked
// now.
bool Watch::look_back() {
  const double start = signal_.times.front();
  if (std::exchange(has_looked_back_, true) || start == 0) return false;
  for (int turn = 0; turn < 12; ++turn) {
    const Node node = read(start * (1 - std::ldexp(1, -2 * turn)));
    auto value = node.values.begin();
    for (std::size_t i = 0; i < sizes_.size(); ++i) {
      double variation = 0;
      for (Index c = 0; c < signal_.channels[i].size; ++c) variation += std::abs(*value++ - sizes_[i].centre);
      sizes_[i].typical = std::max(sizes_[i].typical, tolerance * variation);
    }
  }
  return true;
}

bool Watch::lies_on_chord(const Node& a, const Node& middle, const Node& b) const {
  const double share = (middle.t - a.t) / (b.t - a.t);
  Index c = 0;
  for (std::size_t i = 0; i < sizes_.size(); ++i) {
    const Channel& channel = signal_.channels[i];
    double off = 0, farthest = 0, variation = 0, level = 0;
    for (const Index end = c + channel.size; c < end; ++c) {
      const double value = middle.values[c];
      const double distance = std::abs(value - a.values[c] - (share * (b.values[c] - a.values[c])));
      off += distance;
      farthest = std::max(farthest, distance);
      variation += std::abs(value - sizes_[i].centre);
      level += std::abs(value);
    }
    const double size = std::max({sizes_[i].typical, variation, signal_.level_share * level});
    const bool is_front =
        static_cast<double>(channel.size) > fewest_points_behind_a_front &&
        std::max(sizes_[i].typical, variation) >= fewest_points_behind_a_front * sizes_[i].peak &&
        off <= points_at_a_front * farthest;
    if (!channel.is_switch && off > (is_front ? share_of_a_front : tolerance) * size) return false;
  }
  return true;
}

bool Watch::switches(const Node& a, const Node& b) const {
  Index c = 0;
  for (const Channel& channel : signal_.channels) {
    if (channel.is_switch && a.values[c] != b.values[c]) return true;
    c += channel.size;
  }
  return false;
}

Watch::Values Watch::between(const Node& a, const Node& b, double t) const {
  Values values(width_);
  const double share = std::clamp((t - a.t) / (b.t - a.t), 0.0, 1.0);
  for (Index c = 0; c < width_; ++c) values[c] = a.values[c] + (share * (b.values[c] - a.values[c]));
  return values;
}

bool Watch::has_node(std::size_t index) {
  while (index >= behind_.size() && !ahead_.empty()) {
    if (!ahead_.back().is_straight && !ahead_.back().follows_jump) {
      split_next();
      continue;
    }
    behind_.push_back(std::move(ahead_.back()));
    ahead_.pop_back();
  }
  return index < behind_.size();
}

// Into three, since one reading could lie on the chord by chance.
void Watch::split_next() {
  const Node& a = behind_.back();
  Node& b = ahead_.back();
  const double length = b.t - a.t;
  if (length <= instant_) {
    // Halve it down to neighbouring numbers, on the side that holds the change.
    Node before = a;
    Node after = b;
    while (after.t - before.t > 1e-6 * instant_) {
      Node middle = read(std::midpoint(before.t, after.t));
      if (middle.t == before.t || middle.t == after.t) break;
      const auto distance = [&](const Node& node) {
        return std::transform_reduce(node.values.begin(), node.values.end(), middle.values.begin(), 0.0,
                                     std::plus(), [](double x, double y) { return std::abs(x - y); });
      };
      const bool is_after =
          switches(before, after) ? switches(before, middle) : distance(before) > distance(after);
      (is_after ? after : before) = std::move(middle);
    }
    after.follows_jump = before.is_straight = true;
    after.is_straight = before.follows_jump = false;
    const bool starts_later = before.t > a.t;
    if (after.t == b.t) {
      ahead_.pop_back();
    } else {
      b.is_straight = !switches(after, b);
    }
    ahead_.push_back(std::move(after));
    if (starts_later) ahead_.push_back(std::move(before));
    return;
  }
  Node first = read(a.t + (0.31 * length));
  Node second = read(a.t + (0.64 * length));
  const bool straight = lies_on_chord(a, first, b) && lies_on_chord(a, second, b);
  // A third over which nothing changes, beside one that holds a jump, needs no closer look.
  const auto settle = [&](const Node& from, Node& to) {
    to.is_straight =
        !switches(from, to) &&
        (straight || (length < 1e-6 * signal_.times.back() && lies_on_chord(from, {from.t, to.values}, to)));
  };
  settle(a, first);
  settle(first, second);
  settle(second, b);
  ahead_.push_back(std::move(second));
  ahead_.push_back(std::move(first));
}

double Watch::begin_step(double t) {
  start_ = t;
  while (has_node(1) && behind_[1].t <= t + instant_) {
    if (behind_[1].follows_jump) start_ = std::max(start_, behind_[1].t);
    behind_.pop_front();
  }
  if (has_node(1) && behind_[0].t < t) behind_[0] = {t, between(behind_[0], behind_[1], t)};
  return start_;
}

bool Watch::chord_fits(std::size_t end) const {
  for (std::size_t i = 1; i < end; ++i) {
    if (!lies_on_chord(behind_[0], behind_[i], behind_[end])) return false;
  }
  return true;
}

Watch::Outlook Watch::look_ahead(double length, bool resolves) {
  const double reach = start_ + (length * (1 + 1e-6)) + instant_;
  Outlook outlook;
  std::size_t fits = 0;
  std::size_t end = 0;
  // Nodes are made only as far as the chord fits, which is tried on twice as many each time.
  for (bool goes_on = true; goes_on; fits = end) {
    for (const std::size_t aim = (2 * end) + 1; goes_on && end < aim;) {
      goes_on = behind_[end].t < reach && has_node(end + 1);
      if (goes_on && behind_[end + 1].follows_jump) {
        outlook.last = behind_[end].t;
        outlook.jump = rounder_of(behind_[end].t, behind_[end + 1].t);
        if (outlook.jump + instant_ >= signal_.times.back()) outlook.jump = never;
        goes_on = false;
      }
      if (goes_on) ++end;
    }
    if (resolves && !chord_fits(end) && !(look_back() && chord_fits(end))) break;
  }
  if (fits == end) return outlook;
  while (end - fits > 1) {
    const std::size_t middle = (fits + end) / 2;
    (chord_fits(middle) ? fits : end) = middle;
  }
  if (behind_[fits].t < reach) outlook.step = behind_[fits].t - start_;
  return outlook;
}

bool Watch::passes_over_event(double last) {
  std::size_t end = 1;
  std::vector<Node> seen{behind_[0]};
  for (const double t : {std::midpoint(start_, last), last}) {
    while (has_node(end + 1) && behind_[end].t < t) ++end;
    if (end >= behind_.size()) return false;
    seen.push_back({t, between(behind_[end - 1], behind_[end], t)});
  }
  for (std::size_t number = 1; number < end; ++number) {
    const Node& node = behind_[number];
    const int half = node.t < seen[1].t ? 0 : 1;
    const Values expected = between(seen[half], seen[half + 1], node.t);
    Index c = 0;
    for (std::size_t i = 0; i < sizes_.size(); ++i) {
      double off = 0, level = 0;
      for (const Index stop = c + signal_.channels[i].size; c < stop; ++c) {
        off += std::abs(node.values[c] - expected[c]);
        level += std::abs(node.values[c]);
      }
      if (!signal_.channels[i].is_switch && off > std::max(0.6 * sizes_[i].range, tolerance * level))
        return true;
    }
  }
  return false;
}

}  // namespace dglimit
