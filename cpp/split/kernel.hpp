// Sweeping the bundles of a box: their segments, what lies beyond their ends, and the cells that rest.
#pragma once

#include "split/bundle.hpp"
#include "split/segment.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Dim, class Line>
class SweepKernel {
  using Cell = typename Line::Cell;
  using Order = typename Line::Order;
  using Rim = Few<Cell, sweep_reach>;

 public:
  SweepKernel(const Masses& masses, const Sweep& sweep)
      : grid_(*masses.grid),
        sweep_(sweep),
        along_(direction_of(sweep.axis, Dim)),
        line_(masses, sweep),
        access_(masses, sweep, line_) {}

  static Index rim_size(const GridLayout& grid, const Sweep& sweep) {
    return bundle_count(grid, direction_of(sweep.axis, Dim)) * Index{sizeof(Rim) / sizeof(double)};
  }

  void fill_rim(const Box& box, Index first, double* rim) const {
    for_each_bundle(grid_, along_, box,
                    [&](const Bundle& bundle) { access_.gather_rim(bundle, first, rim_of(rim, bundle)); });
  }

  void run(const Box& box, const Band& band) {
    for_each_bundle(grid_, along_, box, [&](const Bundle& bundle) {
      sweeps_ = sweep_.counts == nullptr ? splat(1)
                                         : bundle.by_line([&](Index line) { return sweep_.counts[line]; });
      if (!any(sweeps_ > static_cast<double>(sweep_.turn))) return;
      Cell* below = band.below == nullptr ? own_below_.values : rim_of(band.below, bundle);
      const Cell* above = band.above == nullptr ? own_above_.values : rim_of(band.above, bundle);
      if (band.wraps) {
        access_.gather_rim(bundle, -sweep_reach, below);
        access_.gather_rim(bundle, 0, own_above_.values);
      }
      for (Index begin = box.begin[along_], end = 0; begin < box.end[along_]; begin = end) {
        end =
            box.end[along_] - begin <= segment_length + max_lanes ? box.end[along_] : begin + segment_length;
        const Run segment{0, end - begin, begin == 0 && sweep_.entries[0] != nullptr,
                          end == grid_.directions[along_].cells && sweep_.entries[1] != nullptr};
        // The last face of a line is read with the cell beyond it.
        const Index ahead = end < band.end ? sweep_reach : Index{segment.ends_line};
        access_.gather(bundle, begin, segment.end + ahead, &cells_[0]);
        if (!segment.starts_line) copy_rim(below, &cells_[-sweep_reach]);
        if (ahead == 0) copy_rim(above, &cells_[segment.end]);
        if (end < band.end) copy_rim(&cells_[segment.end - sweep_reach], below);
        sweep_segment(bundle, begin, segment);
      }
    });
  }

 private:
  static Cell* rim_of(double* rim, const Bundle& bundle) {
    return reinterpret_cast<Cell*>(rim) + (bundle.number * sweep_reach);
  }

  static DGLIMIT_INLINE void copy_cell(const Cell& from, Cell& to) {
    DGLIMIT_UNROLL for (int c = 0; c < Line::width + Line::extras; ++c) to[c] = from[c];
  }
  static DGLIMIT_INLINE void copy_rim(const Cell* from, Cell* to) {
    for (Index i = 0; i < sweep_reach; ++i) copy_cell(from[i], to[i]);
  }

  void sweep_segment(const Bundle& bundle, Index offset, const Run& segment) {
    const Index count = segment.end;
    if (sweep_.counts != nullptr) {
      // The ghosts' places are read too.
      for (Index i = 1; segment.starts_line && i <= sweep_reach; ++i) cells_[-i] = cells_[0];
      for (Index i = 1; segment.ends_line && i < sweep_reach; ++i) cells_[count + i] = cells_[count];
      line_.divide(cells_, count, sweeps_ > static_cast<double>(sweep_.turn) ? 1 / sweeps_ : Real{}, sweeps_);
    }
    if (segment.starts_line) make_ghosts(bundle, 0, 0);
    if (segment.ends_line) make_ghosts(bundle, 1, count);

    const std::uint32_t moving = find_rests(count);
    const auto moves = [&](Index i) { return ((moving >> (i / max_lanes)) & 1U) != 0; };
    if (segment.starts_line && !moves(0)) add_outflow(bundle, 0, line_.moved_at_rest(cells_[0], cells_[0]));
    if (segment.ends_line && !moves(count - 1))
      add_outflow(bundle, 1, line_.moved_at_rest(cells_[count], cells_[count - 1]));
    for (Index begin = 0, end = 0; begin < count; begin = end + max_lanes) {
      for (end = begin; end < count && moves(end);) end = std::min(end + max_lanes, count);
      if (end == begin) continue;
      const Run run{begin, end, segment.starts_line && begin == 0, segment.ends_line && end == count};
      line_.advance(cells_, run, rests_);
      if (run.starts_line) add_outflow(bundle, 0, line_.moved(cells_[0], 0));
      if (run.ends_line) add_outflow(bundle, 1, line_.moved(cells_[count], count));
      access_.scatter(bundle, offset + begin, end - begin, &cells_[begin]);
    }
  }

  // Without data, a ghost is the inner cell made level along the axis.
  void make_ghosts(const Bundle& bundle, int side, Index face) {
    const Index outward = (2 * side) - 1;
    const Index place = face + side - 1;
    Cell ghost;
    copy_cell(cells_[place - outward], ghost);
    Order::for_each([&](int first, int length) DGLIMIT_INLINE_LAMBDA {
      for (int c = 1; c < length; ++c) ghost[first + c] = Real{};
    });
    const Entry* entries = sweep_.entries[side];
    const Mask uses_data = line_.make_ghost(ghost, cells_[face], static_cast<double>(-outward)) &
                           (bundle.by_line([&](Index line) { return entries[line].given; }) != 0);
    if (any(uses_data)) {
      const Reals<Line::width> data = entering(bundle, entries, static_cast<double>(outward));
      DGLIMIT_UNROLL for (int c = 0; c < Line::width; ++c) ghost[c] = uses_data ? data[c] : ghost[c];
    }
    for (Index i = 0; i < sweep_reach; ++i) copy_cell(ghost, cells_[place + (i * outward)]);
  }

  // What enters last lies furthest out.
  DGLIMIT_INLINE Reals<Line::width> entering(const Bundle& bundle, const Entry* entries,
                                             double outward) const {
    const Real share = 1 / sweeps_;
    const Real when = static_cast<double>((2 * sweep_.turn) + 1) * share - 1;
    Reals<Line::width> data{};
    DGLIMIT_UNROLL for (int i = 0; i < Dim; ++i) {
      const int component = i == 0 ? 0 : 1 + Order::cross_axis(sweep_.axis, i - 1);
      const int place = i == 0 ? 0 : Order::cross_slope(i - 1);
      const Real middle = bundle.by_line([&](Index line) { return entries[line].middle[component]; });
      const Real change = bundle.by_line([&](Index line) { return entries[line].change[component]; });
      const Real room = i == 0 ? max(min(middle - sweep_.range.lowest, sweep_.range.highest - middle), Real{})
                               : splat(unbounded);
      data[place] = middle + clamp(when * change, {-room, room});
      if (Line::takes_slabs && (i == 0 || Line::degree == 2)) data[place + 1] = outward * share * change;
    }
    return data;
  }

  // A cell rests if nothing crosses its faces, or if it and its neighbours hold one constant. That depends on
  // no other lane, so the way in which lines are bundled changes no bit. Returns a bit for each group of
  // `max_lanes` cells in which any does not.
  std::uint32_t find_rests(Index count) {
    const Real negligible = splat(sweep_.negligible);
    const auto is_flat = [&](const Cell& cell) DGLIMIT_INLINE_LAMBDA {
      Real largest = abs(cell[1]);
      DGLIMIT_UNROLL for (int c = 2; c < Line::width; ++c) largest = max(largest, abs(cell[c]));
      return largest <= negligible;
    };
    const auto is_calm = [&](Index face) DGLIMIT_INLINE_LAMBDA {
      const Mask level = abs(cells_[face][0] - cells_[face - 1][0]) <= negligible;
      return any(level) ? Mask(level & is_flat(cells_[face - 1]) & is_flat(cells_[face])) : level;
    };
    std::uint32_t moving = 0;
    Mask calm_below = is_calm(0);
    Mask closed_below = line_.is_closed(cells_[0]);
    for (Index i = 0; i < count; ++i) {
      const Mask calm_above = is_calm(i + 1);
      const Mask closed_above = line_.is_closed(cells_[i + 1]);
      const Mask rests = (calm_below & calm_above & line_.keeps_constants(cells_[i], cells_[i + 1])) |
                         (closed_below & closed_above);
      rests_[i] = rests;
      moving |= static_cast<std::uint32_t>(!all(rests)) << (static_cast<std::size_t>(i) / max_lanes);
      calm_below = calm_above;
      closed_below = closed_above;
    }
    return moving;
  }

  void add_outflow(const Bundle& bundle, int side, Real moved) const {
    for (int lane = 0; lane < bundle.lines; ++lane)
      sweep_.outflows[side][bundle.line(lane)] += ((2 * side) - 1) * lane_of(moved, lane);
  }

  const GridLayout& grid_;
  const Sweep& sweep_;
  int along_;
  Line line_;
  BundleCells<Dim, Line> access_;
  Real sweeps_{};  // of the present bundle's lines
  Strip<Cell> cells_;
  Strip<Mask> rests_;
  Rim own_below_, own_above_;
};

}  // namespace dglimit::DGLIMIT_ISA
