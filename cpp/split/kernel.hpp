// Sweeping the bundles of a box: their segments, what lies beyond their ends, and the cells that rest.
#pragma once

#include <bit>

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
        access_(masses, sweep, line_) {
    auto& forecast = line_.forecast;
    for (int c = 0; c < Line::width; ++c) forecast.arrays[c] = &sweep.state(0, c);
    const Index stride = grid_.directions[along_ == 2 ? lane_direction(2, Dim) : along_].stride;
    for (Index i = 0; i < std::ssize(forecast.offsets); ++i)
      forecast.offsets[i] =
          along_ == 2 ? (i % lanes * stride) + (i / lanes * lanes) : (i + sweep_reach) * stride;
  }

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
      if constexpr (Dim == 1) {
        sweep_in_stretches(bundle, band, {below, above});
      } else {
        sweep_lines(bundle, box.begin[along_], box.end[along_], band.end, {below, above});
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

  struct Rims {
    Cell* below;
    const Cell* above;
  };

  // A lone line fills the lanes with stretches of itself, except at the band's ends, where ghosts may lie.
  void sweep_in_stretches(Bundle bundle, const Band& band, Rims ends) {
    const auto stretches_from = [&](Index begin) {
      const Index room = band.end - begin - grain;
      Bundle found = bundle;
      if (room < 2 * grain) {
        found.spacing = band.end - begin;
        found.lines = 1;
      } else {
        // With one lane, rounding up alone would leave room for no stretch.
        found.spacing = std::min(round_up((room + lanes - 1) / lanes, grain), room / grain * grain);
        found.lines = static_cast<int>(room / found.spacing);
      }
      return found;
    };
    bundle.spacing = band.end - band.begin < 4 * grain ? band.end - band.begin : grain;
    Rim next_below;
    for (Index begin = band.begin;;) {
      const Index end = begin + bundle.spacing, next = begin + (bundle.lines * bundle.spacing);
      if (next == band.end) return sweep_lines(bundle, begin, end, end, ends);
      const Bundle following = stretches_from(next);
      access_.gather_rim(following, next - sweep_reach, next_below.values);
      access_.gather_rim(bundle, end, own_above_.values);
      sweep_lines(bundle, begin, end, end, {ends.below, own_above_.values});
      copy_rim(next_below.values, ends.below);
      bundle = following;
      begin = next;
    }
  }

  // Long level stretches are passed over without being copied.
  void sweep_lines(const Bundle& bundle, Index first, Index last, Index band_end, Rims rims) {
    const double tolerance = sweep_.negligible / 2;
    const Index cells = grid_.directions[along_].cells;
    Index level_until = first;
    for (Index begin = first, end = 0; begin < last; begin = end) {
      const bool starts_line = begin == 0 && sweep_.entries[0] != nullptr;
      const bool follows_level = level_until > begin;
      if (!follows_level && line_.keeps_all_constants())
        level_until = access_.end_of_level(bundle, begin, std::min(last + 1, band_end), tolerance);
      const Index resting_until = std::min(level_until - 1, band_end - sweep_reach);
      const Index passed = resting_until >= last ? last : begin + ((resting_until - begin) / grain * grain);
      if (passed > begin && (follows_level || (!starts_line && continues_level(bundle, begin, rims.below)))) {
        end = passed;
        access_.gather_rim(bundle, end - sweep_reach, rims.below);
        continue;
      }
      end = begin + (passed > begin ? grain : segment_length);
      if (last - end < sweep_reach) end = last;
      const Run segment{end - begin, {starts_line, end == cells && sweep_.entries[1] != nullptr}};
      // The last face of a line is read with the cell beyond it.
      const Index ahead = end < band_end ? sweep_reach : Index{segment.has_ghost[1]};
      access_.gather(bundle, begin, segment.length + ahead, &cells_[0]);
      if (!starts_line) copy_rim(rims.below, &cells_[-sweep_reach]);
      if (ahead == 0) copy_rim(rims.above, &cells_[segment.length]);
      if (end < band_end) copy_rim(&cells_[segment.length - sweep_reach], rims.below);
      line_.forecast.first_slot = grid_.slot(next_to_read(bundle, begin, end));
      sweep_segment(bundle, begin, segment);
    }
  }

  Position next_to_read(const Bundle& bundle, Index begin, Index end) const {
    if (along_ != 2) {
      Position next = shifted(shifted(bundle.origin, along_, begin), 2, max_sweep_lanes);
      if (next[2] < grid_.directions[2].cells) return next;
      next[2] = 0;
      return Dim == 3 ? shifted(next, 1 - along_, 1) : next;
    }
    if (end < grid_.directions[2].cells) return shifted(bundle.origin, 2, end + lanes);
    return shifted(bundle.origin, lane_direction(2, Dim), lanes);
  }

  bool continues_level(const Bundle& bundle, Index begin, const Cell* below) const {
    const Cell& before = below[sweep_reach - 1];
    return all(larger_size(steepness(before), before[0] - access_.averages(bundle, begin)) <=
               sweep_.negligible);
  }

  static DGLIMIT_INLINE Real steepness(const Cell& cell) {
    Real largest = abs(cell[1]);
    DGLIMIT_UNROLL for (int c = 2; c < Line::width; ++c) largest = larger_size(largest, cell[c]);
    return largest;
  }

  void sweep_segment(const Bundle& bundle, Index offset, const Run& segment) {
    const Index count = segment.length;
    line_.note_masses(cells_, segment);
    if (sweep_.counts != nullptr) {
      // The ghosts' places are read too.
      for (Index i = 1; segment.has_ghost[0] && i <= sweep_reach; ++i) cells_[-i] = cells_[0];
      for (Index i = 1; segment.has_ghost[1] && i < sweep_reach; ++i) cells_[count + i] = cells_[count];
      line_.divide(cells_, count, sweeps_ > static_cast<double>(sweep_.turn) ? 1 / sweeps_ : Real{}, sweeps_);
    }
    if (segment.has_ghost[0]) make_ghosts(bundle, 0, 0);
    if (segment.has_ghost[1]) make_ghosts(bundle, 1, count);

    const Run run = moving_part(segment);
    if (run.begin < run.end) line_.advance(cells_, run);
    if (segment.has_ghost[0])
      add_outflow(bundle, 0,
                  run.starts_line() ? line_.moved(0, 0) : line_.moved_at_rest(cells_[0], cells_[0]));
    if (segment.has_ghost[1]) {
      add_outflow(
          bundle, 1,
          run.ends_line() ? line_.moved(1, count) : line_.moved_at_rest(cells_[count], cells_[count - 1]));
    }
    if (sweep_.excesses && run.begin < run.end) record_excesses(bundle, offset, run);
    const Index first = run.begin / lanes * lanes;
    if (run.begin < run.end) access_.scatter(bundle, offset + first, run.end - first, &cells_[first]);
  }

  [[gnu::noinline]] void record_excesses(const Bundle& bundle, Index offset, const Run& run) const {
    if constexpr (requires { line_.excesses(cells_, 0); }) {
      Strip<Reals<3>> found;
      const Index first = run.begin / lanes * lanes;
      for (Index i = first; i < round_up(run.end, lanes); ++i) {
        found[i] = i >= run.begin && i < run.end ? line_.excesses(cells_, i) : Reals<3>{};
        for (int c = 0; run.rests != nullptr && i >= run.begin && i < run.end && c < 3; ++c)
          found[i][c] = (*run.rests)[i] ? Real{} : found[i][c];
      }
      const View out = sweep_.excesses;
      access_.scatter(std::array{&out(0, 0), &out(0, 1), &out(0, 2)}, bundle, offset + first, run.end - first,
                      &found[first]);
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
      if (i == 0 || Line::degree == 2) data[place + 1] = outward * share * change;
    }
    return data;
  }

  // A cell rests if nothing crosses its faces, or if it and its neighbours hold one constant. That depends on
  // no other lane, so the way in which lines are bundled changes no bit.
  Run moving_part(Run run) {
    const Real negligible = splat(sweep_.negligible);
    const Index count = run.end;
    Real least_jump = splat(unbounded);
    Range crossings{cells_[count + 1][Line::crossing], cells_[count + 1][Line::crossing]};
    crossings = hull(crossings, cells_[-1][Line::crossing]);
    const Cell* const last = &cells_[count];
#pragma GCC unroll 4
    for (const Cell* cell = &cells_[0]; cell <= last; ++cell) {
      least_jump = min(abs(cell[0][0] - cell[-1][0]), least_jump);
      crossings = hull(crossings, (*cell)[Line::crossing]);
    }
    run.crossings = crossings;
    const bool is_open = all((crossings.lower > 0) | (crossings.upper < 0));
    if (is_open && all(least_jump > negligible)) return run;

    Real steepness_here = steepness(cells_[0]);
    Real unrest_below = larger_size(max(steepness(cells_[-1]), steepness_here), cells_[0][0] - cells_[-1][0]);
    std::uint64_t moving = 0;
    for (Index i = 0; i < count; ++i) {
      const Cell &cell = cells_[i], &next = cells_[i + 1];
      const Real steepness_above = steepness(next);
      const Real unrest_above = larger_size(max(steepness_here, steepness_above), next[0] - cell[0]);
      Mask rests = (max(unrest_below, unrest_above) <= negligible) & line_.keeps_constants(cell, next);
      if (!is_open) rests = rests | (line_.is_closed(cell) & line_.is_closed(next));
      rests_[i] = rests;
      moving |= static_cast<std::uint64_t>(!all(rests)) << static_cast<unsigned>(i);
      steepness_here = steepness_above;
      unrest_below = unrest_above;
    }
    run.begin = std::countr_zero(moving);
    run.end = static_cast<Index>(std::bit_width(moving));
    run.rests = &rests_;
    return run;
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
