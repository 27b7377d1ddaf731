// The order of cells and faces, and who neighbours whom.
#include "mesh/layout.hpp"

#include <algorithm>
#include <stdexcept>

namespace dglimit {
namespace {

struct Located {
  std::array<double, 3> centroid;
  Slot cell;
};

// Halves the cells across their longest extent, at a multiple of `unit`, down to a few cells.
void bisect(std::span<Located> cells, int dim, Index tile_size) {
  constexpr Index leaf = 16;
  const Index size = std::ssize(cells);
  if (size <= leaf) return;
  int longest = 0;
  double extent = -1;
  for (int k = 0; k < dim; ++k) {
    const auto [low, high] =
        std::ranges::minmax_element(cells, {}, [k](const Located& c) { return c.centroid[k]; });
    if (high->centroid[k] - low->centroid[k] > extent) {
      extent = high->centroid[k] - low->centroid[k];
      longest = k;
    }
  }
  const Index half = round_up(size / 2, size > tile_size ? tile_size : max_lanes);
  std::ranges::nth_element(cells, cells.begin() + half, {},
                           [longest](const Located& c) { return c.centroid[longest]; });
  bisect(cells.first(half), dim, tile_size);
  bisect(cells.subspan(half), dim, tile_size);
}

void sort_unique(std::vector<Slot>& values) {
  std::ranges::sort(values);
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

}  // namespace

MeshLayout::MeshLayout(const MeshView& view, Index tile_size, FaceOrder order, int points, int threads)
    : mesh(view), stored_points(points) {
  dim = mesh.dim;
  list_sides();
  order_cells(tile_size);
  side_room = {swept_slots,
               [&](Index slot) { return slot < mesh.n_owned ? std::ssize(sides[cell_of_slot[slot]]) : 0; }};
  list_ghosts();
  list_tile_faces(order);
  store_face_areas(threads);
  store_reconstruction(threads);
}

// Tiles start on whole vectors, so each group is filled up from the next, with neighbours if it has any.
// Those of a cell that moves follow it to within one group.
std::vector<std::vector<Slot>> MeshLayout::cells_by_group() const {
  std::vector<Slot> group(mesh.groups.begin(), mesh.groups.end());
  group.resize(mesh.n_owned);
  const auto for_neighbours = [&](Slot cell, const auto& visit) {
    for (const Slot side : sides[cell]) {
      if (const Slot other = mesh.face_cells[side ^ 1]; other >= 0 && other < mesh.n_owned) visit(other);
    }
  };
  std::vector<std::vector<Slot>> found;
  for (Slot number = 0, left = static_cast<Slot>(mesh.n_owned); left > 0; ++number) {
    std::vector<Slot>& members = found.emplace_back();
    for (Slot cell = 0; cell < mesh.n_owned; ++cell) {
      if (group[cell] == number) members.push_back(cell);
    }
    const auto is_short = [&] { return members.size() % max_lanes != 0 && std::ssize(members) < left; };
    const auto fill_with = [&](Slot cell) {
      if (!is_short() || group[cell] <= number) return;
      group[cell] = number;
      members.push_back(cell);
    };
    for (std::size_t i = 0; i < members.size() && is_short(); ++i) for_neighbours(members[i], fill_with);
    for (Slot cell = 0; is_short(); ++cell) fill_with(cell);
    left -= static_cast<Slot>(members.size());
    for (std::size_t i = 0; left > 0 && i < members.size(); ++i)
      for_neighbours(members[i], [&](Slot other) { group[other] = std::min(group[other], number + 1); });
  }
  return found;
}

void MeshLayout::order_cells(Index tile_size) {
  for (const std::vector<Slot>& members : cells_by_group()) {
    std::vector<Located> cells;
    cells.reserve(members.size());
    for (const Slot cell : members)
      std::copy_n(&mesh.centroids[Index{cell} * dim], dim,
                  cells.emplace_back(Located{{}, cell}).centroid.begin());
    bisect(cells, dim, tile_size);
    const Index end = std::ssize(cell_of_slot) + std::ssize(cells);
    for (Index first = std::ssize(cell_of_slot); first < end; first += tile_size)
      tiles.push_back({first, std::min(first + tile_size, end), 0, 0, {}, {}, {}, false});
    for (const Located& located : cells) cell_of_slot.push_back(located.cell);
  }

  n_slots = swept_slots = round_up(mesh.n_owned, max_lanes);
  slot_of_cell.resize(mesh.n_cells());
  for (Slot slot = 0; slot < mesh.n_owned; ++slot) slot_of_cell[cell_of_slot[slot]] = slot;
  for (Index cell = mesh.n_owned; cell < mesh.n_cells(); ++cell)
    slot_of_cell[cell] = static_cast<Slot>(n_slots++);
  slots.assign(slot_of_cell.begin(), slot_of_cell.begin() + mesh.n_owned);
}

void MeshLayout::list_sides() {
  sides = grouped(mesh.n_owned, [&](const auto& add) {
    for (Slot side = 0; side < 2 * mesh.n_faces(); ++side) {
      const Slot cell = mesh.face_cells[side];
      if (cell >= 0 && cell < mesh.n_owned) add(cell, side);
    }
  });
  for (Index cell = 0; cell < mesh.n_owned; ++cell) max_faces = std::max(max_faces, std::ssize(sides[cell]));
}

void MeshLayout::list_ghosts() {
  first_ghost = static_cast<Slot>(n_slots);
  slot_of_ghost.assign(mesh.n_faces(), -1);
  with_vectors(mesh, [&](const auto& geometry) {
    for (Slot face = 0; face < mesh.n_faces(); ++face) {
      if (!mesh.on_boundary(face)) continue;
      slot_of_ghost[face] = static_cast<Slot>(n_slots++);
      if (mesh.cell_of(face, 0) >= mesh.n_owned) continue;
      const auto to_face = geometry.row(mesh.face_shift, face);
      const auto normal = geometry.total_normal(face);
      Ghost ghost{slot_of_ghost[face], slot_of_cell[mesh.cell_of(face, 0)], {}, {}};
      for (int k = 0; k < dim; ++k) {
        ghost.to_face[k] = to_face[k];
        ghost.dual[k] = normal[k] / dense::dot(normal, to_face);
      }
      ghosts.push_back(ghost);
      ghost_faces.push_back(face);
    }
  });
}

Slot MeshLayout::slot_across(Slot side) const {
  const Slot cell = mesh.face_cells[side ^ 1];
  return cell < 0 ? slot_of_ghost[side / 2] : slot_of_cell[cell];
}

Lists MeshLayout::slots_across() const {
  Lists lists = sides;
  for (Slot& entry : lists.entries) entry = slot_across(entry);
  return lists;
}

Index MeshLayout::ghost_of(Slot face) const {
  return mesh.on_boundary(face) ? std::ranges::lower_bound(ghost_faces, face) - ghost_faces.begin() : -1;
}

void MeshLayout::list_tile_faces(FaceOrder order) {
  std::vector<Slot> place_of_face(mesh.n_faces(), -1);
  place_of_side.assign(2 * mesh.n_faces(), -1);
  std::vector<Slot> faces;
  for (MeshTile& tile : tiles) {
    faces.clear();
    for (Index slot = tile.first_slot; slot < tile.end_slot; ++slot) {
      for (const Slot side : sides[cell_of_slot[slot]]) {
        Slot& place = place_of_face[side / 2];
        if (place < std::ssize(links)) faces.push_back(side / 2);
        place = static_cast<Slot>(links.size());
      }
    }
    if (order == FaceOrder::of_mesh) std::ranges::sort(faces);
    const auto other_place = static_cast<std::uint16_t>(tile.padded_size());
    tile.first_face = std::ssize(links);
    for (const Slot face : faces) {
      FaceLink link{{slot_across((2 * face) + 1), slot_across(2 * face)}, {}};
      for (int side = 0; side < 2; ++side) {
        const Slot slot = link.slot[side];
        const bool inside = slot >= tile.first_slot && slot < tile.end_slot;
        link.local[side] = inside ? static_cast<std::uint16_t>(slot - tile.first_slot) : other_place;
        if (inside) place_of_side[(2 * face) + side] = static_cast<Slot>(links.size());
        if (!inside) tile.outer.push_back(slot);
        tile.reads_halo = tile.reads_halo || mesh.cell_of(face, side) >= mesh.n_owned;
      }
      if (mesh.on_boundary(face)) {
        if (tile.places() > UINT16_MAX)
          throw std::invalid_argument(
              "The mesh's polygons have too many sides on the boundary. Split those that have over 100.");
        link.local[1] = static_cast<std::uint16_t>(tile.places());
        tile.boundary_places.push_back(static_cast<Slot>(links.size()));
        tile.ghosts.push_back(static_cast<Slot>(ghost_of(face)));
      }
      for (Index k = 0; k < dim; ++k)
        tile.reach = std::max(tile.reach, std::abs(mesh.face_shift[(Index{face} * dim) + k]));
      place_of_face[face] = static_cast<Slot>(links.size());
      links.push_back(link);
      face_at.push_back(face);
    }
    const auto any_slot = static_cast<Slot>(tile.first_slot);
    links.resize(round_up(std::ssize(links), max_lanes), {{any_slot, any_slot}, {other_place, other_place}});
    face_at.resize(links.size(), -1);
    tile.end_face = std::ssize(links);
    sort_unique(tile.outer);
    while (tile.outer.size() % max_lanes != 0) tile.outer.push_back(tile.outer.back());
  }
}

Lists MeshLayout::stencil_lists(const Stencil& stencil, View labels) const {
  // A face lies across an axis if its normal is within 45° of it.
  const auto is_across_axis = [&](Slot face) {
    return with_vectors(mesh, [&](const auto& geometry) {
      const auto normal = geometry.total_normal(face);
      return normal[stencil.axis] * normal[stencil.axis] > (0.5 - 1e-9) * dense::dot(normal, normal);
    });
  };
  Lists lists;
  std::vector<Slot> found;
  for (Index slot = 0; slot < swept_slots; ++slot, lists.end_list()) {
    if (slot >= mesh.n_owned) continue;
    found.clear();
    if (stencil.kind == Stencil::Kind::face || stencil.kind == Stencil::Kind::axis) {
      for (const Slot side : sides[cell_of_slot[slot]]) {
        if (stencil.kind == Stencil::Kind::face || is_across_axis(side / 2))
          found.push_back(slot_across(side));
      }
    } else {
      for (Index c = 0; c < corner_room.length(slot); ++c) {
        for (const Slot other : around_node[corners[corner_room.row(slot) + c]]) {
          if (!labels || labels(other, 0) == labels(slot, 0)) found.push_back(other);
        }
      }
    }
    sort_unique(found);
    lists.entries.insert(lists.entries.end(), found.begin(), found.end());
  }
  return lists;
}

Field MeshLayout::allocate(int components) const {
  Field field{Buffer((n_slots + 1) * record_width(components)), {}};
  field.view = {field.buffer.data(), record_width(components), 1, components};
  return field;
}

}  // namespace dglimit
