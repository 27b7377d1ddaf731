#include "split/traversal.hpp"

#include <algorithm>

#include "base/threads.hpp"

namespace dglimit {
namespace {

// Where one sweep feeds another, it keeps this far ahead.
constexpr Index lead = max_sweep_lanes;
static_assert(lead >= sweep_reach);

// A tile gets all its sweeps while it is in cache.
constexpr Index tile_length = 32;

// Where a tile that starts at `begin` ends. None is shorter than `lead`.
Index tile_end(Index begin, Index end) {
  return end - begin < tile_length + lead ? end : begin + tile_length;
}

// A tile moved on by `lead`. Those of consecutive tiles still cover the stretch from `first` to `last`.
Box ahead(Box box, int direction, Index first, Index last) {
  if (box.begin[direction] > first) box.begin[direction] += lead;
  box.end[direction] = std::min(box.end[direction] + lead, last);
  return box;
}

double* at_least(Buffer& buffer, Index size) {
  if (buffer.size() < size) buffer = Buffer(size);
  return buffer.data();
}

}  // namespace

bool Traversal::is_shared(int axis) const {
  const Direction& along = grid_.directions[direction_of(axis, grid_.dim)];
  return !along.wraps && !(along.at_boundary[0] && along.at_boundary[1]);
}

bool Traversal::moves(const Sweep& sweep) const {
  return is_shared(sweep.axis) || std::ranges::any_of(sweep.law->terms, [&](const Term& term) {
           return term.velocity->crosses[sweep.axis];
         });
}

void Traversal::run(std::span<Sweep> sweeps) {
  const auto fits_in = [&](const Sweep& sweep) {
    return sweep.counts == nullptr && (sweep.axis == 0 || !is_shared(sweep.axis));
  };
  if (grid_.dim > 1 && std::ssize(sweeps) == grid_.dim && std::ranges::all_of(sweeps, fits_in))
    return run_together(sweeps);
  for (Sweep& sweep : sweeps) run_in_step({&sweep, 1}, [] {});
}

void Traversal::run_in_step(std::span<Sweep> sweeps, const std::function<void()>& after_turn) {
  const Sweep& first = sweeps.front();
  const double turns = first.counts == nullptr
                           ? 1
                           : std::ranges::max(std::span(first.counts, line_count(grid_, direction(first))));
  for (int turn = 0; turn < turns && moves(first); ++turn) {
    for (Sweep& sweep : sweeps) {
      sweep.turn = turn;
      run_alone(sweep);
    }
    after_turn();
  }
}

std::vector<Band> Traversal::make_bands(const Sweep& sweep, Index count) {
  const Index cells = grid_.directions[direction(sweep)].cells;
  const Index size = sweeper_.rim_size(sweep);
  rims_.resize(std::max<std::size_t>(rims_.size(), count));
  const auto cut = [&](Index i) { return i == count ? cells : cells * i / count / lead * lead; };
  std::vector<Band> bands;
  bands.reserve(count);
  for (Index i = 0; i < count; ++i) {
    const bool has_rim_above = i + 1 < count || sweep.entries[1] == nullptr;
    bands.push_back({cut(i), cut(i + 1), at_least(rims_[i].below, size),
                     has_rim_above ? at_least(rims_[i].above, size) : nullptr});
  }
  return bands;
}

// Boxes of whole lines, for the threads.
std::vector<Box> Traversal::bundles_in_pieces(int along) const {
  constexpr Position extents{8, 8, 64};
  std::vector<Box> pieces{grid_.owned()};
  for (int d = 0; d < 3; ++d) {
    if (d == along) continue;
    std::vector<Box> finer;
    for (const Box& piece : pieces) {
      for (Index begin = 0; begin < piece.end[d]; begin += extents[d])
        finer.push_back(clipped(piece, d, begin, begin + extents[d]));
    }
    pieces.swap(finer);
  }
  return pieces;
}

// The outer rims of a shared axis first hold this block's own cells, and are then swapped.
void Traversal::fill_rims(const Sweep& sweep, std::span<Band> bands) {
  const bool shares = is_shared(sweep.axis);
  const Index last = bands.back().end;
  const std::vector<Box> pieces = bundles_in_pieces(direction(sweep));
  parallel_for(std::ssize(pieces) * std::ssize(bands), threads_, [&](Index job) {
    const Band& band = bands[job / std::ssize(pieces)];
    const Box& lines = pieces[job % std::ssize(pieces)];
    if (band.begin > 0 || sweep.entries[0] == nullptr)
      sweeper_.fill_rim(sweep, lines, shares && band.begin == 0 ? 0 : band.begin - sweep_reach, band.below);
    if (band.above != nullptr)
      sweeper_.fill_rim(sweep, lines, shares && band.end == last ? last - sweep_reach : band.end, band.above);
  });
  if (!shares) return;
  const auto side = [&](int which, double* rim) {
    return std::span(rim, sweep.entries[which] == nullptr ? sweeper_.rim_size(sweep) : 0);
  };
  neighbours->exchange(sweep.axis, {side(0, bands.front().below), side(1, bands.back().above)});
}

void Traversal::run_alone(const Sweep& sweep) {
  const int along = direction(sweep);
  const std::vector<Box> pieces = bundles_in_pieces(along);
  const Index cells = grid_.directions[along].cells;
  std::vector<Band> bands =
      make_bands(sweep, grid_.dim == 1 ? std::clamp<Index>(cells / tile_length, 1, threads_) : 1);
  fill_rims(sweep, bands);
  parallel_for(std::ssize(pieces) * std::ssize(bands), threads_, [&](Index job) {
    const Band& band = bands[job / std::ssize(pieces)];
    for (Index begin = band.begin, end = 0; begin < band.end; begin = end) {
      end = along == 2 ? band.end : tile_end(begin, band.end);
      sweeper_.run(sweep, clipped(pieces[job % std::ssize(pieces)], along, begin, end), band);
    }
  });
}

// The first axis is swept first or last, in bands of layers. If last, the layers that go into the rims get
// their other sweeps beforehand.
void Traversal::run_together(std::span<const Sweep> sweeps) {
  const Sweep& across = sweeps.front().axis == 0 ? sweeps.front() : sweeps.back();
  const Index layers = grid_.directions[0].cells;
  // Spare bands even out the work where some of it is skipped, but each costs its rims.
  const Index wanted = threads_ == 1 ? 1 : threads_ * std::clamp<Index>(layers / threads_ / 256, 1, 4);
  const Index thinnest = grid_.dim == 2 ? tile_length / 2 : 2 * lead;
  std::vector<Band> bands = make_bands(across, std::clamp<Index>(layers / thinnest, 1, wanted));
  if (grid_.dim == 3) at_least(between_tiles_, sweeper_.rim_size(sweeps[1]));

  const auto first_inner = [&](const Band& band) {
    return band.begin == 0 && across.entries[0] != nullptr ? 0 : std::min(band.begin + lead, band.end);
  };
  const auto end_inner = [&](const Band& band) {
    return band.above == nullptr ? band.end : std::max(band.end - lead, first_inner(band));
  };
  if (!across.ascending) {
    const Band rows{0, grid_.directions[1].cells, nullptr, nullptr, grid_.directions[1].wraps};
    parallel_for(2 * std::ssize(bands), threads_, [&](Index job) {
      const Band& band = bands[job / 2];
      run_in_layers(sweeps,
                    job % 2 == 0 ? clipped(grid_.owned(), 0, band.begin, first_inner(band))
                                 : clipped(grid_.owned(), 0, end_inner(band), band.end),
                    rows);
    });
  }
  fill_rims(across, bands);
  parallel_for(std::ssize(bands), threads_,
               [&](Index i) { run_band(sweeps, bands[i], first_inner(bands[i]), end_inner(bands[i])); });
}

void Traversal::run_band(std::span<const Sweep> sweeps, const Band& band, Index first_inner,
                         Index end_inner) {
  const Direction& rows = grid_.directions[1];
  const Band row_band{0, rows.cells, rows.wraps ? nullptr : between_tiles_.data(), nullptr, rows.wraps};
  Box tile = grid_.owned();
  for (tile.begin[0] = band.begin; tile.begin[0] < band.end; tile.begin[0] = tile.end[0]) {
    tile.end[0] = tile_end(tile.begin[0], band.end);
    for (tile.begin[1] = 0; tile.begin[1] < rows.cells; tile.begin[1] = tile.end[1]) {
      tile.end[1] = rows.wraps ? rows.cells : tile_end(tile.begin[1], rows.cells);
      if (sweeps.front().ascending) {
        if (moves(sweeps.front())) sweeper_.run(sweeps.front(), ahead(tile, 1, 0, rows.cells), band);
        run_in_layers(sweeps, tile, row_band);
      } else {
        run_in_layers(sweeps, clipped(ahead(tile, 0, band.begin, band.end), 0, first_inner, end_inner),
                      row_band);
        if (moves(sweeps.back())) sweeper_.run(sweeps.back(), tile, band);
      }
    }
  }
}

// The sweeps that stay within a layer, for one layer after another.
void Traversal::run_in_layers(std::span<const Sweep> sweeps, const Box& box, const Band& rows) const {
  const Direction& row = grid_.directions[2];
  const Index together = grid_.dim == 3 ? 1 : tile_length + (2 * lead);
  for (Index layer = box.begin[0]; layer < box.end[0]; layer += together) {
    const Box part = clipped(box, 0, layer, layer + together);
    for (const Sweep& sweep : sweeps) {
      if (sweep.axis == 0 || !moves(sweep)) continue;
      if (direction(sweep) == 1) {
        sweeper_.run(sweep, part, rows);
      } else {
        sweeper_.run(sweep, sweep.ascending ? part : ahead(part, 1, 0, rows.end),
                     {0, row.cells, nullptr, nullptr, row.wraps});
      }
    }
  }
}

}  // namespace dglimit
