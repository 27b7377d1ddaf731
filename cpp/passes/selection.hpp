// A part of a mesh, to which passes can be confined.
#pragma once

#include <array>
#include <vector>

#include "base/field.hpp"

namespace dglimit {

struct Selection {
  using Span = std::array<Index, 2>;  // from and to, in whole vectors

  std::vector<Slot> tiles;
  std::vector<Span> slots, places;  // of each one's cells and faces
  std::vector<Slot> cells;          // in the caller's numbers
  std::vector<Slot> nodes;          // of those cells and their neighbours, ascending
  std::vector<Slot> ghosts, wells;
};

// The numbers in one of a selection's lists, or all those below `count` if there is no selection.
class Chosen {
 public:
  Chosen(const Selection* selection, std::vector<Slot> Selection::* list, Index count)
      : listed_(selection != nullptr ? (selection->*list).data() : nullptr),
        size_(selection != nullptr ? std::ssize(selection->*list) : count) {}

  Index size() const { return size_; }
  Index operator[](Index i) const { return listed_ != nullptr ? listed_[i] : i; }
  template <class Visit>
  void each(const Visit& visit) const {
    for (Index i = 0; i < size_; ++i) visit((*this)[i]);
  }

 private:
  const Slot* listed_;
  Index size_;
};

}  // namespace dglimit
