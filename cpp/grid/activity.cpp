#include "grid/activity.hpp"

#include <numeric>

#include "base/threads.hpp"
#include "geometry/shapes.hpp"

namespace dglimit {
namespace {

Position block_of(const Position& p) {
  return {p[0] / block_length, p[1] / block_length, p[2] / block_length};
}

Box blocks_in(const Box& cells) {
  return {block_of(cells.begin), block_of({cells.end[0] + block_length - 1, cells.end[1] + block_length - 1,
                                           cells.end[2] + block_length - 1})};
}

static_assert(tile_extent(3)[1] <= block_length, "boxes are not joined across rows");

// Adds a box, or makes the one that ends in the layer before it higher.
void join(std::vector<Box>& boxes, const Box& box) {
  for (Box& other : boxes) {
    if (other.end[0] != box.begin[0] || other.begin[2] != box.begin[2] || other.end[2] != box.end[2])
      continue;
    other.end[0] = box.end[0];
    return;
  }
  boxes.push_back(box);
}

}  // namespace

GridActivity::GridActivity(const GridLayout& grid, int threads, IsConstant is_constant)
    : grid_(grid),
      threads_(threads),
      is_constant_(is_constant),
      counts_(blocks_in(grid.owned()).end),
      boxes_(grid.tiles.size()) {
  const Index n_blocks = counts_[0] * counts_[1] * counts_[2];
  flags_.assign(n_blocks, active);
  ghosts_ = grouped(n_blocks, [&](const auto& add) {
    Slot ghost = 0;
    grid.for_each_boundary_face(
        [&](int /*axis*/, int /*side*/, const Position& p) { add(number(block_of(p)), ghost++); });
  });
  grid.for_each_boundary_face([&](int axis, int /*side*/, const Position& p) {
    ghost_areas_.push_back(grid.area(direction_of(axis, grid.dim), p));
  });
  for_each_position({{}, counts_}, [&](const Position& block) {
    if (!ghosts_[number(block)].empty())
      side_blocks_.push_back({number(block), grid.slot(cells_of(block).begin)});
  });
}

Box GridActivity::cells_of(const Position& block) const {
  Box cells;
  for (int d = 0; d < 3; ++d) {
    cells.begin[d] = block[d] * block_length;
    cells.end[d] = std::min(cells.begin[d] + block_length, grid_.directions[d].cells);
  }
  return cells;
}

void GridActivity::update(const Survey& survey) {
  if (neighbours_[0].entries.empty()) find_neighbours(survey.stages);
  // Within a step, blocks can only wake.
  if (!survey.starts_step && std::ranges::count(flags_, 0) == 0) return;
  find_stirred(survey);
  spread_flags();
  parallel_for(std::ssize(grid_.tiles), threads_, [&](Index tile) { update_tile(survey, tile); });
}

void GridActivity::find_neighbours(Index reach) {
  for (int d = 0; d < 3; ++d) {
    const Index cells = grid_.directions[d].cells;
    Lists& lists = neighbours_[d];
    for (Index first = 0; first < cells; first += block_length, lists.end_list()) {
      for (Index cell = first - reach; cell < std::min(first + block_length, cells) + reach; ++cell) {
        if (!grid_.directions[d].wraps && (cell < 0 || cell >= cells)) continue;
        const auto block = static_cast<Slot>((cell + (reach * cells)) % cells / block_length);
        if (std::ssize(lists.entries) == lists.start.back() || lists.entries.back() != block)
          lists.entries.push_back(block);
      }
    }
  }
}

// Whichever way the flow runs, since that can change within a step.
void GridActivity::find_stirred(const Survey& survey) {
  const BoundaryData& data = *survey.boundary;
  const int components = survey.state.components;
  for (const SideBlock& block : side_blocks_) {
    const auto differs = [&](Index ghost) {
      if (data.given[ghost] == 0) return false;
      const double* given = &data.states[ghost * components];
      double distance = std::abs(given[0] - survey.state(grid_.ghosts[ghost].inner, 0));
      for (int c = 1; c < components; ++c) distance += std::abs(given[c]);
      return distance > survey.stillness.negligible;
    };
    if (std::ranges::any_of(ghosts_[block.number], differs)) flags_[block.number] |= stirred;
  }
}

void GridActivity::spread_flags() {
  around_ = flags_;
  if (std::ranges::count(flags_, active) == std::ssize(flags_)) return;
  Index stride = 1;
  for (int d = 2; d >= 0; stride *= counts_[d--]) {
    if (counts_[d] == 1) continue;
    spare_.assign(around_.size(), 0);
    const std::uint8_t* from = around_.data();
    std::uint8_t* to = spare_.data();
    for (Index line = 0; line < std::ssize(around_); line += stride * counts_[d]) {
      for (Index block = 0; block < counts_[d]; ++block) {
        for (const Index other : neighbours_[d][block]) {
          for (Index i = line; i < line + stride; ++i) to[i + (block * stride)] |= from[i + (other * stride)];
        }
      }
    }
    around_.swap(spare_);
  }
}

bool GridActivity::is_still(const Survey& survey, const Box& cells, double value) const {
  Box reached = cells;
  Box images{};  // the periods, along each direction, that it reaches into
  for (int d = 0; d < 3; ++d) {
    const Direction& direction = grid_.directions[d];
    images.end[d] = 1;
    if (direction.halo == 0) continue;
    const bool below = (reached.begin[d] -= survey.stages) < 0 && !direction.at_boundary[0];
    const bool above = (reached.end[d] += survey.stages) > direction.cells && !direction.at_boundary[1];
    if ((below || above) && !direction.wraps) return false;  // another process holds those cells
    images.begin[d] = below ? -1 : 0;
    images.end[d] = above ? 2 : 1;
  }
  bool still = true;
  for_each_position(images, [&](const Position& image) {
    Box part = reached;
    for (int d = 0; d < 3; ++d) {
      const Index period = grid_.directions[d].cells;
      part.begin[d] -= image[d] * period;
      part.end[d] -= image[d] * period;
      part = clipped(part, d, 0, period);
    }
    still = still && is_constant_(grid_, survey.state, part, value, survey.stillness.negligible);
  });
  return still;
}

void GridActivity::update_block(const Survey& survey, const Position& block) {
  std::uint8_t& flag = flags_[number(block)];
  const std::uint8_t around = around_[number(block)];
  const bool was_active = (flag & active) != 0;
  flag = active;
  if ((around & stirred) != 0 || (was_active && !survey.starts_step)) return;
  if (around == 0 && survey.stillness.any_constant) {
    flag = 0;
    return;
  }
  const Box cells = cells_of(block);
  const Index first = grid_.slot(cells.begin);
  const double value = survey.state(first, 0);
  if (std::abs(survey.state(first, 1)) > survey.stillness.negligible || !survey.stillness.holds_for(value))
    return;
  // Within a step, the reach that was allowed for at its start still covers the cells.
  if (around != 0 && survey.starts_step && !is_still(survey, cells, value)) return;
  flag = 0;
  if (!was_active) return;
  for (const View& copy : survey.copies) {
    for_each_row(cells, [&](const Position& p) {
      for (int c = 0; c < copy.components; ++c) {
        std::copy_n(&survey.state(grid_.slot(p), c), cells.end[2] - p[2], &copy(grid_.slot(p), c));
      }
    });
  }
}

void GridActivity::update_tile(const Survey& survey, Index tile) {
  const Box blocks = blocks_in(grid_.tiles[tile]);
  std::vector<Box>& boxes = boxes_[tile];
  boxes.clear();
  for_each_row(blocks, [&](Position block) {
    for (Position p = block; p[2] < blocks.end[2]; ++p[2]) update_block(survey, p);
    for (; block[2] < blocks.end[2]; ++block[2]) {
      if (flags_[number(block)] == 0) continue;
      const Position begin = cells_of(block).begin;
      while (block[2] + 1 < blocks.end[2] && flags_[number(block) + 1] != 0) ++block[2];
      join(boxes, {begin, cells_of(block).end});
    }
  });
}

void GridActivity::find_resting_outflows(const Law& law, View state, double* outflows,
                                         const std::function<double(int, double)>& flux) const {
  const Index points = face_points(grid_.dim);
  for (const SideBlock& block : side_blocks_) {
    for (int m = 0; flags_[block.number] == 0 && m < std::ssize(law.terms); ++m) {
      const double g = flux(m, state(block.first_slot, 0));
      for (const Index ghost : ghosts_[block.number]) {
        const double* flow = &law.terms[m].velocity->boundary_flow[ghost * points];
        if (m == 0) outflows[ghost] = 0;
        if (g != 0) outflows[ghost] += g * ghost_areas_[ghost] * std::accumulate(flow, flow + points, 0.0);
      }
    }
  }
}

}  // namespace dglimit
