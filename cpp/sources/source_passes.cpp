// Sources and reactions, a block of cells at a time. Compiled once for each instruction set.
#include "base/threads.hpp"
#include "sources/kinetics.hpp"
#include "sources/lockstep.hpp"
#include "sources/point_values.hpp"

namespace dglimit::DGLIMIT_ISA {
namespace {

// What a thread needs to work on some consecutive blocks.
struct Batch {
  Index first = 0, end = 0;
  RowPool pool;
  PointSystem system;
  Kinetics kinetics;
  std::vector<double*> before, after;  // by fed tracer
};

std::vector<Accuracy> accuracies(const SourceData& data) {
  std::vector<Accuracy> found;
  double largest = 0;
  for (const int tracer : data.reaction->fed) {
    const TracerRange range = data.ranges[tracer];
    Accuracy& accuracy = found.emplace_back(Accuracy{std::max(-range.lowest, range.highest)});
    if (range.lowest >= -accuracy.round_off()) accuracy.floor = 0;
    accuracy.has_round_off = range.lowest < accuracy.floor;
    largest = std::max(largest, accuracy.size);
  }
  for (Accuracy& accuracy : found) {
    if (accuracy.size == 0) accuracy.size = 1e-6 * largest;
  }
  return found;
}

template <int Dim, bool Plain>
class PointPasses final : public SourcePasses {
  using Cells = PointCells<Dim, Plain>;
  using State = typename Cells::State;
  using Values = typename Cells::Values;

 public:
  PointPasses(const CellPoints& points, int threads) : points_(points), threads_(threads) {}

  Supply find_sources(const SourceData& data, std::span<const View> sources) const override {
    return over_batches(data, [&](Batch& batch, const auto& supply) {
      double* tau = batch.pool.take();
      std::fill_n(tau, batch.system.count, 0.0);
      batch.system.staged_rates(tau, batch.before, batch.after);
      for (int k = 0; k < batch.system.n(); ++k) {
        supply(k, [source = sources[data.reaction->fed[k]], row = batch.after[k]](const Cells& cells)
                      DGLIMIT_INLINE_LAMBDA {
                        const Values rates = cells.values(row);
                        const Real mean = Cells::mean(rates);
                        cells.store_state(source, cells.state_of(mean, Cells::rises_between(rates)));
                        return mean;
                      });
      }
    });
  }

  Supply react(const SourceData& data, const Interval& interval) const override {
    const std::vector<Accuracy> accuracy = accuracies(data);
    return over_batches(data, [&](Batch& batch, const auto& supply) {
      set_pace(batch, data, interval);
      if (data.reaction->lockstep > 0) {
        run_in_lockstep(batch.system, accuracy, data.reaction->lockstep, batch.before, batch.after,
                        batch.pool);
      } else {
        batch.kinetics.run(batch.system, accuracy, batch.before, batch.after, batch.pool);
      }
      if (data.states[0].components > 1 + Dim) fade_second_moments(batch, data);
      for (std::size_t k = 0; k < batch.after.size(); ++k) {
        const int tracer = data.reaction->fed[k];
        const View in = data.states[tracer];
        const double *before = batch.before[k], *after = batch.after[k];
        if (interval.moves_slopes && !interval.factor) {
          supply(k, [in, before, after, fading = &batch](const Cells& cells) DGLIMIT_INLINE_LAMBDA {
            const State u = cells.state(in);
            const State reacted = changed(cells, u, cells.values(before), cells.values(after), fading);
            cells.store_state(in, reacted);
            return cells.capacity() * (reacted[0] - u[0]);
          });
          continue;
        }
        supply(k, [&](const Cells& cells) {
          const State u = cells.state(in);
          State reacted = changed(cells, u, cells.values(before), cells.values(after), nullptr);
          for (int c = 1; c <= Dim; ++c)
            reacted[c] =
                interval.moves_slopes ? u[c] + (reacted[c] - u[c]) / damping(cells, interval) : Real{};
          cells.store_state(interval.factor ? interval.transported[tracer] : in, reacted);
          return cells.capacity() * (reacted[0] - u[0]);
        });
      }
    });
  }

  Steepness evaluate(const Formula& formula, std::span<const double> scalars, double* row) const override {
    const Evaluation evaluation(formula, scalars);
    std::vector<Steepness> by_piece((points_.n_blocks() + blocks_per_piece - 1) / blocks_per_piece);
    const auto run = [&](Index first, Index end) {
      const Index begin = first * points_.per_block();
      evaluation(row, begin, end * points_.per_block());
      by_piece[first / blocks_per_piece] = steepness(row + begin, first, end);
    };
    parallel_chunks(points_.n_blocks(), threads_, run, blocks_per_piece);
    Steepness found;
    for (const Steepness& piece : by_piece) {
      found = {std::max(found.size, piece.size), std::max(found.change, piece.change),
               piece.size > found.size ? piece.place : found.place};
    }
    return found;
  }

 private:
  static constexpr Index block = CellPoints::block;
  static constexpr Index blocks_per_batch = 2;
  static constexpr Index blocks_per_piece = 16;

  // The repeats of the last cell are left out if they fill a vector, and `work` is to change the cells.
  template <bool Changes = false, class Work>
  DGLIMIT_INLINE void for_cells_of(Index first, Index number, const Work& work) const {
    Cells cells(points_, first, number);
    const Index count = Changes ? std::min(block, points_.n_cells - (number * block)) : block;
    for (Index i = 0; i < count; i += lanes, cells.advance()) work(cells);
  }
  template <class Work>
  DGLIMIT_INLINE void for_cells(Index first, Index end, const Work& work) const {
    for (Index number = first; number < end; ++number) for_cells_of(first, number, work);
  }

  Steepness steepness(const double* row, Index first, Index end) const {
    Range total{};
    Real change{};
    Real not_finite{};
    for_cells(first, end, [&](const Cells& cells) DGLIMIT_INLINE_LAMBDA {
      const Values values = cells.values(row);
      Range range{values[0], values[0]};
      DGLIMIT_UNROLL for (int p = 1; p < 2 * Dim; ++p) range = hull(range, values[p]);
      total = hull(total, range);
      change = max(change, range.upper - range.lower);
      not_finite += 0 * sum(values);
    });
    Steepness found{0, 0, first * points_.per_block()};
    for (int lane = 0; lane < lanes; ++lane) {
      found.size = std::max({found.size, -lane_of(total.lower, lane), lane_of(total.upper, lane)});
      found.change = std::max(found.change, lane_of(change, lane));
      if (lane_of(not_finite, lane) != 0) found.size = std::numeric_limits<double>::infinity();
    }
    return found;
  }

  double* values_of(Batch& batch, const SourceData& data, int tracer) const {
    double* row = batch.pool.take();
    for_cells(batch.first, batch.end,
              [=, state = data.states[tracer], range = data.ranges[tracer]](const Cells& cells)
                  DGLIMIT_INLINE_LAMBDA { cells.store_values(row, cells.seen(cells.state(state), range)); });
    return row;
  }

  void load_batch(Batch& batch, const SourceData& data) const {
    const Reaction& reaction = *data.reaction;
    const Index first = batch.first * points_.per_block();
    PointSystem& system = batch.system;
    system.reaction = &reaction;
    system.scalars = data.scalars;
    system.count = (batch.end - batch.first) * points_.per_block();
    system.gain = data.gain != nullptr ? data.gain + first : nullptr;
    system.loss = data.loss != nullptr ? data.loss + first : nullptr;
    batch.pool.reset(system.count);
    batch.pool.take(batch.after, system.n());
    batch.before.clear();
    for (const int tracer : reaction.fed)
      batch.before.push_back(reaction.reacts() ? values_of(batch, data, tracer) : nullptr);
    system.fields.clear();
    for (const int tracer : reaction.read) system.fields.push_back(values_of(batch, data, tracer));
    for (const Row& field : reaction.fields) system.fields.push_back(field->data() + first);
    for (const double* field : data.moving) system.fields.push_back(field + first);
  }

  static DGLIMIT_INLINE Real damping(const Cells& cells, const Interval& interval) {
    return 1 + interval.penalty * cells.component(interval.factor, 0);
  }

  void set_pace(Batch& batch, const SourceData& data, const Interval& interval) const {
    double* pace = batch.pool.take();
    batch.system.pace = pace;
    batch.system.push.clear();
    if (!points_.capacity && !interval.factor) {
      const Real length = splat(interval.length);
      const Index count = batch.system.count;
#pragma GCC unroll 4
      for (Index i = 0; i < count; i += lanes) store(pace + i, length);
      return;
    }
    for_cells(batch.first, batch.end, [&](const Cells& cells) {
      Real length = splat(interval.length);
      if (interval.factor) length *= cells.component(interval.factor, 0) * cells.capacity();
      Values paces;
      for (int p = 0; p < 2 * Dim; ++p)
        paces[p] = cells.has_capacity() ? length / cells.capacities()[p] : length;
      cells.store_values(pace, paces);
    });
    for (std::size_t k = 0; interval.factor && k < batch.after.size(); ++k) {
      const int tracer = data.reaction->fed[k];
      double* push = batch.pool.take();
      batch.system.push.push_back(push);
      for_cells(batch.first, batch.end, [&](const Cells& cells) {
        State change = cells.state(interval.transported[tracer]);
        for (int c = 0; c <= Dim; ++c) change[c] -= cells.component(data.states[tracer], c);
        for (int c = 1; c <= Dim; ++c) change[c] *= damping(cells, interval);
        Values pushes = cells.spread(change[0], cells.rises(change));
        for (int p = 0; p < 2 * Dim; ++p) pushes[p] /= cells.values(pace)[p];
        cells.store_values(push, pushes);
      });
    }
  }

  // The largest part that any tracer's average has lost, if it has kept less than `usual`.
  [[gnu::noinline]] static Real lost_share(const Cells& cells, const Batch& batch, double usual = 0.89) {
    Real lost{};
    for (std::size_t k = 0; k < batch.after.size(); ++k) {
      const Real before = abs(cells.average(cells.values(batch.before[k])));
      const Real after = abs(cells.average(cells.values(batch.after[k])));
      lost = after < usual * before ? max(lost, 1 - after / before) : lost;
    }
    return lost;
  }

  // The points do not show them. They fade with the averages, for all tracers alike, which keeps their sums.
  void fade_second_moments(const Batch& batch, const SourceData& data) const {
    for (Index number = batch.first; number < batch.end; ++number) {
      for_cells_of<true>(batch.first, number, [&](const Cells& cells) {
        const Real kept = 1 - lost_share(cells, batch, 1);
        for (const int tracer : data.reaction->fed) {
          const View state = data.states[tracer];
          for (int c = 1 + Dim; c < state.components; ++c)
            cells.store_component(state, c, kept * cells.component(state, c));
        }
      });
    }
  }

  // The state whose points have gone from `before` to `after`. If a batch is given, any slope that the points
  // did not show fades with its averages: for all tracers alike, which keeps their sums.
  static DGLIMIT_INLINE State changed(const Cells& cells, const State& u, const Values& before,
                                      const Values& after, const Batch* batch) {
    Values change;
    DGLIMIT_UNROLL for (int p = 0; p < 2 * Dim; ++p) change[p] = after[p] - before[p];
    // The first form leaves a value alone if nothing happens, and the second cannot round to below zero.
    Real average = u[0] + cells.average(change);
    Reals<Dim> rise = Cells::rises_between(change);
    const Mask falls = abs(average) < 0.9 * abs(u[0]);
    if (any(falls) || (batch != nullptr && batch->after.size() > 1)) [[unlikely]] {
      average = falls ? cells.average(after) : average;
      const Reals<Dim> whole = cells.rises(u);
      const Reals<Dim> shown = Cells::rises_between(before);
      const Real lost = batch != nullptr ? lost_share(Cells(cells), *batch) : Real{};
      DGLIMIT_UNROLL for (int a = 0; a < Dim; ++a) rise[a] =
          lost > 0 ? rise[a] - lost * (whole[a] - shown[a]) : rise[a];
    }
    State reacted = cells.state_of(average, rise);
    DGLIMIT_UNROLL for (int c = 1; c <= Dim; ++c) reacted[c] += u[c];
    return reacted;
  }

  // Calls work(batch, supply) with the batch loaded. That calls supply(tracer's place, what a cell gains per
  // unit of volume).
  template <class Work>
  Supply over_batches(const SourceData& data, const Work& work) const {
    const Index n = std::ssize(data.reaction->fed);
    const Index n_blocks = points_.n_blocks();
    std::vector<double> by_block(n_blocks * n);
    const auto run = [&](Batch& batch, Index first, Index end) {
      batch.first = first;
      batch.end = end;
      load_batch(batch, data);
      work(batch, [&](Index k, const auto& gain) DGLIMIT_INLINE_LAMBDA {
        for (Index b = first; b < end; ++b) {
          Real total{};
          for_cells_of<true>(first, b, [&](const Cells& cells) DGLIMIT_INLINE_LAMBDA {
            total += cells.volumes() * gain(cells);
          });
          for (int lane = 0; lane < lanes; ++lane) by_block[(b * n) + k] += lane_of(total, lane);
        }
      });
    };
    if (data.reaction->at_once) {
      Batch batch;
      if (n_blocks > 0) run(batch, 0, n_blocks);
    } else {
      const auto run_each = [&](Index first, Index end) {
        thread_local Batch batch;
        for (Index b = first; b < end; b += blocks_per_batch)
          run(batch, b, std::min(b + blocks_per_batch, end));
      };
      parallel_chunks(n_blocks, threads_, run_each, blocks_per_piece);
    }
    Supply supply(n);
    for (Index i = 0; i < std::ssize(by_block); ++i) supply[i % n] += by_block[i];
    return supply;
  }

  const CellPoints& points_;
  int threads_;
};

}  // namespace

std::unique_ptr<SourcePasses> source_passes(const CellPoints& points, int threads) {
  return with_dimension(points.dim, [&](auto d) -> std::unique_ptr<SourcePasses> {
    if (points.arms.size() == 0 && !points.capacity)
      return std::make_unique<PointPasses<d, true>>(points, threads);
    return std::make_unique<PointPasses<d, false>>(points, threads);
  });
}

}  // namespace dglimit::DGLIMIT_ISA
