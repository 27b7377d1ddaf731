// A whole step of a 2D grid in one sweep; see slabs.hpp. In 3D, the layers between its ends outgrow the
// cache.
#pragma once

#include "grid/activity.hpp"
#include "grid/derivatives.hpp"
#include "grid/outflows.hpp"
#include "grid/sharpen.hpp"
#include "grid/slabs.hpp"
#include "grid/stage.hpp"

namespace dglimit::DGLIMIT_ISA {

class Wavefront {
 public:
  Wavefront(const GridLayout& grid, const Slabs& slabs, const WholeStep& step, Outflows& outflows)
      : grid_(grid),
        slabs_(slabs),
        step_(step),
        outflows_(outflows),
        n_stages_(std::ssize(step.stages)),
        n_tracers_(std::ssize(step.fields[0])),
        plain_(is_plain(step.stages[0], step.fields[0])) {}

  // The layers between the first pass and the last must fit in cache, and the step's data must not.
  [[nodiscard]] bool pays() const {
    constexpr Index fewest_cells = 150'000;
    constexpr Index longest_layer = 16'000;
    const Direction& row = grid_.directions[2];
    const bool has_whole_rows = row.wraps || (row.at_boundary[0] && row.at_boundary[1]);
    Index cells = 0;
    for (Index tracer = 0; tracer < n_tracers_; ++tracer)
      cells += activity(tracer).active_cells(0, std::ssize(grid_.tiles));
    return cells > fewest_cells && grid_.directions[0].stride * n_tracers_ < longest_layer &&
           slabs_.are_high_enough() && has_whole_rows;
  }

  // Pass 0 limits the slopes, and pass k is the stage numbered k.
  void sweep(Index slab) const {
    const Index rows_per_visitor = grid_.tiles_per_band * rows_per_pass;
    double* scratch = scratch_rows<Dim>((1 + n_stages_) * n_tracers_ * rows_per_visitor);
    const Slabs::Layers all = slabs_.swept(slab, 0);
    std::vector<Ring> rings;
    rings.reserve(n_tracers_);
    for (Index tracer = 0; tracer < n_tracers_; ++tracer) rings.push_back(ring_for(all, tracer));

    for (Index front = all.begin; front < all.end + (n_stages_ * stage_reach); front += pace) {
      for (Index pass = 0; pass <= n_stages_; ++pass) {
        const Slabs::Layers swept = slabs_.swept(slab, pass);
        const Index first = front - (pass * stage_reach);
        const Slabs::Layers now{std::max(first, swept.begin), std::min(first + pace, swept.end)};
        for (Index tracer = 0; tracer < n_tracers_ && now.begin < now.end; ++tracer) {
          double* rows = scratch + (((pass * n_tracers_) + tracer) * rows_per_visitor * scratch_pitch<Dim>);
          advance(pass, tracer, now, now.begin == swept.begin, rings[tracer], rows);
        }
      }
    }
  }

 private:
  static constexpr int Dim = 2;
  static constexpr Index rows_per_pass = std::max(derivative_rows<Dim> + sharpen_rows, sweep_rows<Dim>);
  static constexpr Index band = tile_extent(Dim)[0];
  static constexpr Index pace = 8;  // layers at a time
  static_assert(pace + (4 * stage_reach) <= Ring::size, "the first and third stages can share a ring");

  [[nodiscard]] const GridActivity& activity(Index tracer) const {
    return *static_cast<const GridActivity*>(step_.fields[0][tracer].activity);
  }

  // Only the seams need the values between stages again, and resting blocks need theirs in place.
  [[nodiscard]] Ring ring_for(Slabs::Layers slab, Index tracer) const {
    const auto tiles_below = [&](Index layer) { return round_up(layer, band) / band * grid_.tiles_per_band; };
    const Index cells = (slab.end - slab.begin) * grid_.directions[2].cells;
    if (activity(tracer).active_cells(tiles_below(slab.begin), tiles_below(slab.end)) < cells) return {};
    const Index margin = (1 + n_stages_) * stage_reach;
    return {slab.begin + margin, slab.end - margin};
  }

  // Each column of tiles has its own scratch rows. Boxes that share a layer lie side by side in them.
  void advance(Index pass, Index tracer, Slabs::Layers layers, bool starts, Ring ring, double* rows) const {
    const Ring in = pass > 1 ? ring : Ring{};
    const Ring out = pass > 0 && pass < n_stages_ ? ring : Ring{};
    for (Index tile = layers.begin / band * grid_.tiles_per_band;
         tile < std::ssize(grid_.tiles) && grid_.tiles[tile].begin[0] < layers.end; ++tile) {
      for (const Box& box : activity(tracer).boxes(tile)) {
        const Box part = clipped(box, 0, layers.begin, layers.end);
        if (part.begin[0] >= part.end[0]) continue;
        const Index column = tile % grid_.tiles_per_band;
        double* scratch =
            rows + (column * rows_per_pass * scratch_pitch<Dim>)+(box.begin[2] - grid_.tiles[tile].begin[2]);
        // A slab with a ring is active throughout, so each of its boxes carries on from the one before.
        const bool resumes =
            (!starts || part.begin[0] > layers.begin) && (part.begin[0] > box.begin[0] || ring.end > 0);
        if (pass == 0) {
          limit_slopes({part, scratch, nullptr, resumes}, step_.fields[0][tracer].in);
        } else {
          run_stage({part, scratch, outflows_.of(pass, tracer, tile), resumes, in, out},
                    step_.stages[pass - 1], step_.fields[pass - 1][tracer]);
        }
      }
    }
    for (Index layer = layers.begin; pass < n_stages_ && layer < layers.end; ++layer) {
      const StageFields& next = step_.fields[pass][tracer];
      complete(layer, out.place(grid_, next.in, layer), *next.boundary);
    }
  }

  void limit_slopes(const Visit& visit, View state) const {
    limit_box_derivatives<Dim>(grid_, visit, state, state);
    if (!step_.sharpening.settings) return;
    sharpen_box<Dim>(grid_, {visit.box, visit.scratch + (derivative_rows<Dim> * scratch_pitch<Dim>)},
                     step_.sharpening, state);
  }

  void run_stage(const Visit& visit, const Stage& stage, const StageFields& fields) const {
    const AdvectionLaw<true> law(stage);
    if (plain_) return GridStage<Dim, AdvectionLaw<true>, true>(grid_, stage, fields, law, false).run(visit);
    GridStage<Dim, AdvectionLaw<true>, false>(grid_, stage, fields, law, false).run(visit);
  }

  // Fills a layer's ghosts and periodic images. Before the first stage, a neighbouring slab's limiter may be
  // reading them; but it ignores ghosts, and the images' averages do not change.
  void complete(Index layer, View state, const BoundaryData& boundary) const {
    const GhostFiller<Dim> ghosts(grid_, *step_.stages[0].law, boundary, state);
    grid_.for_ghosts_of_layer(
        layer, [&](Index begin, Index end) DGLIMIT_INLINE_LAMBDA { ghosts.fill_for_advection(begin, end); });
    for (const Copy& copy : grid_.copies_within_layer(layer)) {
      for (int c = 0; c <= Dim; ++c) state(copy.to, c) = state(copy.from, c);
    }
  }

  const GridLayout& grid_;
  const Slabs& slabs_;
  const WholeStep& step_;
  Outflows& outflows_;
  Index n_stages_, n_tracers_;
  bool plain_;
};

}  // namespace dglimit::DGLIMIT_ISA
