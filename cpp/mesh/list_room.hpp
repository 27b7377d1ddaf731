// Room for a short list in each slot, such as its sides or corners. The `max_lanes` slots that a vector
// handles together all get as much as the longest list among them, so one many-sided cell costs no others.
#pragma once

#include <algorithm>
#include <vector>

#include "base/field.hpp"

namespace dglimit {

class ListRoom {
 public:
  ListRoom() = default;
  template <class LengthOf>
  ListRoom(Index n_slots, const LengthOf& length_of) {
    for (Index first = 0; first < n_slots; first += max_lanes) {
      Index longest = 0;
      for (Index slot = first; slot < first + max_lanes; ++slot) longest = std::max(longest, length_of(slot));
      start_.push_back(start_.back() + longest);
    }
  }

  Index size() const { return start_.back() * max_lanes; }
  Index length(Index slot) const { return start_[group(slot) + 1] - start_[group(slot)]; }

  // The place of an entry, if those of a group's slots are interleaved. It serves as a record of `blocked`.
  Index record(Index slot, Index entry) const {
    return ((start_[group(slot)] + entry) * max_lanes) + lane(slot);
  }
  // The place of a list, if each is kept in one piece.
  Index row(Index slot) const { return (start_[group(slot)] * max_lanes) + (lane(slot) * length(slot)); }

 private:
  static std::size_t group(Index slot) { return static_cast<std::size_t>(slot) / max_lanes; }
  static Index lane(Index slot) { return slot & (max_lanes - 1); }

  std::vector<Index> start_{0};  // by group: the sum of the lengths before it
};

}  // namespace dglimit
