#include "time/levels.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace dglimit {

Levels::Levels(const MeshLayout& mesh, Halo& halo, const std::vector<WellCell>& wells)
    : mesh_(mesh),
      halo_(halo),
      wells_(wells),
      n_places_(std::ssize(mesh.links)),
      halo_steps_(mesh.allocate(1)) {
  for (const MeshTile& tile : mesh.tiles) {
    tiles_.insert(tiles_.end(), tile.padded_size() / max_lanes, static_cast<Slot>(sizes_.size()));
    sizes_.push_back(tile.end_slot - tile.first_slot);
  }
  for (const MeshTile& tile : mesh.tiles) {
    std::vector<Seam>& seams = seams_.emplace_back();
    for (auto slot = static_cast<Slot>(tile.first_slot); slot < tile.end_slot; ++slot) {
      for (const Slot side : mesh.sides[mesh.cell_of_slot[slot]]) {
        const Slot place = mesh.place_of_side[side], twin = mesh.place_of_side[side ^ 1];
        if (!mesh.mesh.on_boundary(side / 2) && twin != place)
          seams.push_back({slot, mesh.slot_across(side), place, twin, outward(side)});
      }
    }
    Index last_tile = -1;
    for (const Slot slot : tile.outer) {
      const bool is_owned = slot < mesh.mesh.n_owned;
      if (is_owned ? std::exchange(last_tile, tile_of(slot)) != tile_of(slot) : slot < mesh.first_ghost)
        beside_.entries.push_back(slot);
    }
    beside_.end_list();
  }
}

Index Levels::tile_of(Slot slot) const { return tiles_[slot / max_lanes]; }

void Levels::connect(std::shared_ptr<Network> network, std::span<const Slot> faces) {
  std::vector<Slot> sent, received, twin_of_place(mesh_.links.size());
  for (const Index face : faces) {
    sent.push_back(std::max(mesh_.place_of_side.at(2 * face), mesh_.place_of_side.at((2 * face) + 1)));
    received.push_back(twin_of_place.at(sent.back()) = static_cast<Slot>(n_places_++));
  }
  for (std::vector<Seam>& seams : seams_) {
    for (Seam& seam : seams) seam.twin = seam.twin < 0 ? twin_of_place[seam.place] : seam.twin;
  }
  twins_.connect(std::move(network), std::move(sent), std::move(received));
}

Ladder Levels::set_steps(std::span<const double> steps, double overhead) {
  steps_.assign(mesh_.tiles.size(), std::numeric_limits<double>::infinity());
  for (std::size_t cell = 0; cell < steps.size(); ++cell) {
    double& least = steps_[tile_of(mesh_.slots[cell])];
    least = std::min(least, steps[cell]);
  }
  grade();
  return {steps_, sizes_, overhead, halo_};
}

// No step may be more than twice a neighbour's.
void Levels::grade() {
  for (bool has_changed = true; has_changed;) {
    if (halo_.has_network()) {
      for (const Slot slot : mesh_.slots) halo_steps_.view(slot, 0) = step_at(slot);
      halo_.fill({halo_steps_.view});
    }
    has_changed = false;
    for (Index tile = 0; tile < std::ssize(steps_); ++tile) {
      for (const Slot slot : beside_[tile]) {
        has_changed = has_changed || 2 * step_at(slot) < steps_[tile];
        steps_[tile] = std::min(steps_[tile], 2 * step_at(slot));
      }
    }
    has_changed = halo_.sum(has_changed ? 1 : 0) > 0;
  }
}

bool Levels::assign(double top) {
  std::vector<int> wanted;
  double deepest = 0;
  for (const double step : steps_)
    deepest = std::max<double>(deepest, wanted.emplace_back(halvings(top, step)));
  for (const Slot slot : beside_.entries) wanted.push_back(halvings(top, step_at(slot)));
  const int needed = 1 + static_cast<int>(-halo_.least<1>({-deepest})[0]);
  if (needed > most_levels) return false;
  if (wanted == assigned_ && needed == count()) return true;
  assigned_ = std::move(wanted);
  list_levels(top, needed);
  return true;
}

void Levels::list_levels(double top, int count) {
  levels_.assign(count, {});
  std::vector<std::uint16_t> levels_at_node(mesh_.n_nodes);
  for (Slot number = 0; number < std::ssize(mesh_.tiles); ++number) {
    const MeshTile& tile = mesh_.tiles[number];
    const int own = assigned_[number];
    auto& [selection, edges, seams] = levels_[own];
    selection.tiles.push_back(number);
    selection.slots.push_back({tile.first_slot, tile.first_slot + tile.padded_size()});
    selection.places.push_back({tile.first_face, tile.end_face});
    selection.ghosts.insert(selection.ghosts.end(), tile.ghosts.begin(), tile.ghosts.end());
    const auto mark_corners = [&](Index slot) {
      for (const Slot node : mesh_.corners_of(slot)) levels_at_node[node] |= 1U << own;
    };
    for (Index slot = tile.first_slot; slot < tile.end_slot; ++slot) {
      selection.cells.push_back(mesh_.cell_of_slot[slot]);
      mark_corners(slot);
    }
    std::ranges::for_each(tile.outer, mark_corners);
    for (const Seam& seam : seams_[number]) {
      if (halvings(top, step_at(seam.across)) <= own) continue;
      if (edges.empty() || edges.back().slot != seam.slot)
        edges.push_back({mesh_.cell_of_slot[seam.slot], seam.slot, std::ssize(seams), 0});
      seams.push_back(seam);
      edges.back().end = std::ssize(seams);
    }
  }
  for (int own = 0; own < count; ++own) {
    for (Slot node = 0; node < mesh_.n_nodes; ++node) {
      if ((levels_at_node[node] >> own & 1U) != 0) levels_[own].selection.nodes.push_back(node);
    }
  }
  for (Slot well = 0; well < std::ssize(wells_); ++well)
    levels_[assigned_[tile_of(wells_[well].slot)]].selection.wells.push_back(well);
}

}  // namespace dglimit
