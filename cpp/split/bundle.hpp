// A bundle is one line of cells in each lane. A sweep copies its cells out of the state, so that the same
// loops serve every axis, and then copies them back.
#pragma once

#include <algorithm>

#include "split/segment.hpp"

namespace dglimit::DGLIMIT_ISA {

struct Bundle {
  Position origin;  // of the first line's first cell
  Index number;     // among those of its direction
  Index first_line;
  int lines;  // the other lanes repeat the last line, or lie beyond the rows' ends, where nothing flows

  Index spacing = 0;  // in 1D, the lanes may hold stretches of the one line, this far apart

  Index line(int lane) const { return spacing > 0 ? first_line : first_line + std::min(lane, lines - 1); }

  template <class ValueOfLine>
  DGLIMIT_INLINE Real by_line(const ValueOfLine& value) const {
    return from_lanes([&](int lane) DGLIMIT_INLINE_LAMBDA { return value(line(lane)); });
  }
};

// The direction in which a bundle's lines lie side by side.
constexpr int lane_direction(int along, int dim) {
  if (along != 2) return 2;
  return dim == 3 ? 1 : 0;
}

inline Index bundles_side_by_side(const GridLayout& grid, int along) {
  return round_up(grid.directions[lane_direction(along, grid.dim)].cells, lanes) / lanes;
}

inline Index bundle_count(const GridLayout& grid, int along) {
  return grid.directions[3 - along - lane_direction(along, grid.dim)].cells *
         bundles_side_by_side(grid, along);
}

template <class Visit>
void for_each_bundle(const GridLayout& grid, int along, const Box& box, const Visit& visit) {
  const int side = lane_direction(along, grid.dim);
  const int outer = 3 - along - side;
  Position p{};
  for (p[outer] = box.begin[outer]; p[outer] < box.end[outer]; ++p[outer]) {
    for (p[side] = box.begin[side]; p[side] < box.end[side]; p[side] += lanes) {
      visit(Bundle{p, (p[outer] * bundles_side_by_side(grid, along)) + (p[side] / lanes),
                   grid.line_number(along, p),
                   static_cast<int>(std::min<Index>(lanes, box.end[side] - p[side]))});
    }
  }
}

// A bundle's cell holds the state as chains, each a polynomial along the sweep's axis. The first starts with
// the average, the next ones with the slopes across the axis, and the rest are second moments across it.
template <int Dim, int Degree>
struct Chains {
  static constexpr int width = state_width(Dim, Degree);

  static constexpr int cross_slope(int which) { return Degree + 1 + (Degree * which); }
  static constexpr int cross_axis(int axis, int which) { return which < axis ? which : which + 1; }

  // Calls work(the chain's first place, its length).
  template <int First = 0, class Work>
  static DGLIMIT_INLINE void for_each(const Work& work) {
    constexpr int rider = First < cross_slope(Dim - 1) ? Degree : 1;
    constexpr int length = First == 0 ? Degree + 1 : rider;
    work(std::integral_constant<int, First>{}, std::integral_constant<int, length>{});
    if constexpr (First + length < width) for_each<First + length>(work);
  }

  // The state's component at each place.
  static std::array<int, width> components(int axis) {
    std::array<int, width> found{0, 1 + axis};
    if constexpr (Degree == 2) found[2] = second_moment(Dim, axis, axis);
    int last = cross_slope(Dim - 1);
    for (int i = 0; i < Dim - 1; ++i) {
      found[cross_slope(i)] = 1 + cross_axis(axis, i);
      if constexpr (Degree == 2) {
        found[cross_slope(i) + 1] = second_moment(Dim, axis, cross_axis(axis, i));
        for (int j = i; j < Dim - 1; ++j)
          found[last++] = second_moment(Dim, cross_axis(axis, i), cross_axis(axis, j));
      }
    }
    return found;
  }
};

// `Line` says what a `Cell` holds after its state: its `extras`, the first of which is its mass.
template <int Dim, class Line>
class BundleCells {
  using Cell = typename Line::Cell;
  static constexpr int width = Line::width;

 public:
  BundleCells(const Masses& masses, const Sweep& sweep, const Line& line)
      : masses_(masses), grid_(*masses.grid), line_(line), along_(direction_of(sweep.axis, Dim)) {
    const auto components = Line::Order::components(sweep.axis);
    for (int c = 0; c < width; ++c) state_[c] = &sweep.state(0, components[c]);
  }

  // Along the rows, this and `scatter` go on to a whole number of vectors.
  [[gnu::noinline]] void gather(const Bundle& bundle, Index first, Index count, Cell* cells) const {
    const Position start = shifted(bundle.origin, along_, first);
    line_.with_extras([&](const auto& extras_at) DGLIMIT_INLINE_LAMBDA {
      if (along_ == 2) return gather_transposed(bundle, start, count, cells, extras_at);
      const Index stride = grid_.directions[along_].stride;
      const double* weighted = masses_.weighted.view.data;
      const double* length = &grid_.directions[along_].width[first];
      const Real sections =
          grid_.directions[1 - along_].width[start[1 - along_]] * load(&grid_.directions[2].width[start[2]]);
      const auto state = state_;
      Index slot = grid_.slot(start);
      for (Cell* cell = cells; cell < cells + count; ++cell, ++length, slot += stride) {
        DGLIMIT_UNROLL for (int c = 0; c < width; ++c)(*cell)[c] = load(state[c] + slot);
        put_part(*cell, width,
                 extras_at(slot, weighted != nullptr ? load(weighted + slot) : *length * sections));
      }
    });
  }

  void scatter(const Bundle& bundle, Index first, Index count, const Cell* cells) const {
    scatter(state_, bundle, first, count, cells);
  }

  // The first N values of each, into any fields.
  template <std::size_t N, class Values>
  [[gnu::noinline]] void scatter(std::array<double*, N> fields, const Bundle& bundle, Index first,
                                 Index count, const Values* cells) const {
    const Position start = shifted(bundle.origin, along_, first);
    if (along_ == 2) return scatter_transposed(fields, bundle, start, count, cells);
    const Index stride = grid_.directions[along_].stride;
    Index slot = grid_.slot(start);
    for (const Values* cell = cells; cell < cells + count; ++cell, slot += stride) {
      DGLIMIT_UNROLL for (int c = 0; c < int{N}; ++c) store(fields[c] + slot, (*cell)[c]);
    }
  }

  // The first cell from `begin` on in which any line departs from its level at `begin`, or else `end`. Along
  // the rows it may be a little before that.
  [[gnu::noinline]] Index end_of_level(const Bundle& bundle, Index begin, Index end, double tolerance) const {
    const Position start = shifted(bundle.origin, along_, begin);
    const auto departure = [state = state_](Index slot, Real level) DGLIMIT_INLINE_LAMBDA {
      Real largest = abs(load(state[0] + slot) - level);
      DGLIMIT_UNROLL for (int c = 1; c < width; ++c) largest = larger_size(largest, load(state[c] + slot));
      return largest;
    };
    if (along_ != 2) {
      const Index stride = grid_.directions[along_].stride;
      Index slot = grid_.slot(start);
      const Real level = load(state_[0] + slot);
      const Real limit = from_lanes([&](int lane) { return lane < bundle.lines ? tolerance : unbounded; });
      for (; begin < end && all(departure(slot, level) <= limit); slot += stride) ++begin;
      return begin;
    }
    for (int lane = 0; lane < bundle.lines; ++lane) {
      const Index origin = grid_.slot(row_of(bundle, start, lane)) - begin;
      const Real level = splat(state_[0][origin + begin]);
      Index x = begin;
      while (x + lanes <= end && all(departure(origin + x, level) <= tolerance)) x += lanes;
      end = x;
    }
    return end;
  }

  Real averages(const Bundle& bundle, Index cell) const {
    const Position p = shifted(bundle.origin, along_, cell);
    if (along_ != 2) return load(state_[0] + grid_.slot(p));
    return from_lanes([&](int lane) { return state_[0][grid_.slot(row_of(bundle, p, lane))]; });
  }

  // The `sweep_reach` cells from `first` on, which may lie across a periodic join.
  void gather_rim(const Bundle& bundle, Index first, Cell* rim) const {
    const Index cells = grid_.directions[along_].cells;
    Few<Cell, grain> found;
    for (Index done = 0; done < sweep_reach;) {
      const Index from = (first + done + (sweep_reach * cells)) % cells;
      const Index count = std::min(sweep_reach - done, cells - from);
      gather(bundle, from, count, found.values);
      std::copy_n(found.values, count, rim + done);
      done += count;
    }
  }

 private:
  static Position row_of(const Bundle& bundle, const Position& start, int lane) {
    lane = std::min(lane, bundle.lines - 1);
    return Dim == 1 ? shifted(start, 2, lane * bundle.spacing) : shifted(start, lane_direction(2, Dim), lane);
  }

  template <class Extras>
  DGLIMIT_INLINE void gather_transposed(const Bundle& bundle, const Position& start, Index count, Cell* cells,
                                        const Extras& extras_at) const {
    const double* weighted = masses_.weighted.view.data;
    const auto widths = [&, first = &grid_.directions[2].width[start[2]]](int lane) DGLIMIT_INLINE_LAMBDA {
      return Dim == 1 ? first + (std::min(lane, bundle.lines - 1) * bundle.spacing) : first;
    };
    Few<Index, lanes> slots;
    Few<double, lanes> sections;
    for (int lane = 0; lane < lanes; ++lane) {
      slots[lane] = grid_.slot(row_of(bundle, start, lane));
      sections[lane] = masses_.cross_section(row_of(bundle, start, lane));
    }
    for (Index x = 0; x < count; x += lanes) {
      const auto put = [&](int c, const auto& row) DGLIMIT_INLINE_LAMBDA {
        Reals<lanes> block;
        DGLIMIT_UNROLL for (int lane = 0; lane < lanes; ++lane) block[lane] = row(lane);
        block = transposed_block(block);
        DGLIMIT_UNROLL for (int i = 0; i < lanes; ++i) cells[x + i][c] = block[i];
      };
      DGLIMIT_UNROLL for (int c = 0; c < width; ++c)
          put(c, [&](int lane) DGLIMIT_INLINE_LAMBDA { return load(state_[c] + slots[lane] + x); });
      Few<Reals<Line::extras>, lanes> extras;
      DGLIMIT_UNROLL for (int lane = 0; lane < lanes; ++lane) {
        const Index slot = slots[lane] + x;
        extras[lane] = extras_at(
            slot, weighted != nullptr ? load(weighted + slot) : sections[lane] * load(widths(lane) + x));
      }
      DGLIMIT_UNROLL for (int c = 0; c < Line::extras; ++c)
          put(width + c, [&](int lane) DGLIMIT_INLINE_LAMBDA { return extras[lane][c]; });
    }
  }

  template <std::size_t N, class Values>
  void scatter_transposed(const std::array<double*, N>& fields, const Bundle& bundle, const Position& start,
                          Index count, const Values* cells) const {
    Few<Index, lanes> slots;
    for (int lane = 0; lane < lanes; ++lane) slots[lane] = grid_.slot(row_of(bundle, start, lane));
    for (Index x = 0; x < count; x += lanes) {
      DGLIMIT_UNROLL for (int c = 0; c < int{N}; ++c) {
        Reals<lanes> block;
        DGLIMIT_UNROLL for (int i = 0; i < lanes; ++i) block[i] = cells[x + i][c];
        block = transposed_block(block);
        DGLIMIT_UNROLL for (int lane = 0; lane < lanes; ++lane)
            store(fields[c] + slots[lane] + x, block[lane]);
      }
    }
  }

  const Masses& masses_;
  const GridLayout& grid_;
  const Line& line_;
  int along_;
  std::array<double*, width> state_;
};

}  // namespace dglimit::DGLIMIT_ISA
