// The tiles of a mesh, sorted into levels by the steps that they allow. Level k halves the step k times, and
// neighbours differ by at most one level.
#pragma once

#include "inputs/wells.hpp"
#include "mesh/layout.hpp"
#include "passes/selection.hpp"
#include "time/ladder.hpp"

namespace dglimit {

// A cell's side toward another tile. Both tiles work out the flux through it, each at a place of its own.
struct Seam {
  Slot slot, across;
  Slot place, twin;
  double outward;
};

struct Level {
  // A cell that has neighbours on the next level, and its range in `seams`.
  struct Edge {
    Slot cell, slot;
    Index first, end;
  };

  Selection selection;
  std::vector<Edge> edges;
  std::vector<Seam> seams;
};

class Levels {
 public:
  Levels(const MeshLayout& mesh, Halo& halo, const std::vector<WellCell>& wells);

  // Of the faces that are shared with other processes, in the order of the messages.
  void connect(std::shared_ptr<Network> network, std::span<const Slot> faces);
  Index n_places() const { return n_places_; }  // with the twins on other processes
  void share_fluxes(std::vector<View> fluxes) { twins_.fill(std::move(fluxes)); }

  // From those of the cells. Returns what they would gain; `overhead` is as for a Ladder.
  Ladder set_steps(std::span<const double> steps, double overhead);
  // For a step of this length. Returns false if there are not enough levels.
  bool assign(double top);

  int count() const { return static_cast<int>(levels_.size()); }
  const Level& operator[](int number) const { return levels_[number]; }

 private:
  Index tile_of(Slot slot) const;
  double step_at(Slot slot) const {
    return slot < mesh_.mesh.n_owned ? steps_[tile_of(slot)] : halo_steps_.view(slot, 0);
  }
  void grade();
  void list_levels(double top, int count);

  const MeshLayout& mesh_;
  Halo& halo_;
  const std::vector<WellCell>& wells_;
  Halo twins_{{}};
  Index n_places_;

  // By tile.
  std::vector<Index> sizes_;
  std::vector<std::vector<Seam>> seams_;
  Lists beside_;  // a slot in each neighbouring tile, and those in the halo
  std::vector<double> steps_;

  std::vector<Slot> tiles_;  // by group of `max_lanes` slots
  Field halo_steps_;
  std::vector<int> assigned_;  // the level of each tile, and then of each entry of `beside_`
  std::vector<Level> levels_;
};

}  // namespace dglimit
