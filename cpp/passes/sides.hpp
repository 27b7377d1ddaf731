// Who lies beyond each side of a cell, on any layout. It serves work that visits a few cells here and there.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "passes/layout.hpp"

namespace dglimit {

class Sides {
 public:
  explicit Sides(const Layout& layout)
      : across_(layout.slots_across()),
        holders_(layout.n_slots, in_halo),
        ghost_sides_(layout.ghosts.size()),
        is_listed_(layout.slots.size()) {
    for (Slot cell = 0; cell < std::ssize(layout.slots); ++cell) holders_[layout.slots[cell]] = cell;
    for (Slot ghost = 0; ghost < std::ssize(layout.ghosts); ++ghost)
      holders_[layout.ghosts[ghost].slot] = first_ghost - ghost;
    for (Slot cell = 0; cell < std::ssize(layout.slots); ++cell) {
      most_ = std::max(most_, std::ssize(across(cell)));
      if (std::ranges::any_of(across(cell), [&](Slot slot) { return holders_[slot] == in_halo; }))
        rim_.push_back(cell);
      for (Slot side = 0; side < std::ssize(across(cell)); ++side) {
        if (const Index ghost = ghost_in(across(cell)[side]); ghost >= 0) ghost_sides_[ghost] = {cell, side};
      }
    }
  }

  // The sides of all cells are numbered in a row.
  Index count() const { return across_.start.back(); }
  Index first(Index cell) const { return across_.start[cell]; }
  Index most() const { return most_; }  // of one cell
  std::span<const Slot> across(Index cell) const { return across_[cell]; }

  // These two are negative if the slot holds something else.
  Index cell_in(Slot slot) const { return holders_[slot]; }
  Index ghost_in(Slot slot) const { return first_ghost - holders_[slot]; }

  // Its cell, and the side's number in that.
  std::array<Slot, 2> side_of_ghost(Index ghost) const { return ghost_sides_[ghost]; }

  // The `cells`, their owned neighbours, and the neighbours of halo slots that are marked.
  template <class IsMarked>
  std::vector<Slot> around(std::span<const Slot> cells, const IsMarked& is_marked) const {
    std::vector<Slot> found;
    const auto add = [&](Index cell) {
      if (cell < 0 || is_listed_[cell] != 0) return;
      is_listed_[cell] = 1;
      found.push_back(static_cast<Slot>(cell));
    };
    for (const Slot cell : cells) {
      add(cell);
      for (const Slot slot : across(cell)) add(cell_in(slot));
    }
    for (const Slot cell : rim_) {
      if (std::ranges::any_of(across(cell), is_marked)) add(cell);
    }
    for (const Slot cell : found) is_listed_[cell] = 0;
    return found;
  }

 private:
  static constexpr Slot in_halo = -1, first_ghost = -2;

  Lists across_;
  std::vector<Slot> holders_, rim_;
  std::vector<std::array<Slot, 2>> ghost_sides_;
  mutable std::vector<std::uint8_t> is_listed_;
  Index most_ = 0;
};

}  // namespace dglimit
