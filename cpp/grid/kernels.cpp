// The grid's passes, tile by tile. Compiled once for each instruction set.
#include "grid/activity.hpp"
#include "grid/derivatives.hpp"
#include "grid/sharpen.hpp"
#include "grid/slope_limiters.hpp"
#include "grid/stage.hpp"
#include "grid/wavefront.hpp"

namespace dglimit::DGLIMIT_ISA {
namespace {

// Any stencil, as the slot offsets of the other cells in it.
struct GridStencil {
  std::vector<Index> offsets;
  View labels;
  bool is_vertex = true;

  [[nodiscard]] DGLIMIT_INLINE Range range(const double* lower, const double* upper, Index slot) const {
    Range total{load(lower + slot), load(upper + slot)};
    for (const Index offset : offsets) {
      Range other{load(lower + slot + offset), load(upper + slot + offset)};
      if (labels) {
        const Mask same_layer = load(labels.data + slot + offset) == load(labels.data + slot);
        other = {same_layer ? other.lower : total.lower, same_layer ? other.upper : total.upper};
      }
      total = hull(total, other);
    }
    return total;
  }
};

bool one_term_per_face(const Law& law) {
  return std::ranges::all_of(std::array{0, 1, 2}, [&](int axis) {
    return std::ranges::count_if(law.terms, [&](const Term& term) { return term.velocity->crosses[axis]; }) <=
           1;
  });
}

template <int Dim>
bool is_constant(const GridLayout& grid, const View& state, const Box& box, double value, double tolerance) {
  const Index count = box.end[2] - box.begin[2];
  const Mask in_last =
      from_lanes([](double lane) { return lane; }) <= static_cast<double>((count - 1) % lanes);
  for (Position p = box.begin; p[0] < box.end[0]; ++p[0]) {
    for (p[1] = box.begin[1]; p[1] < box.end[1]; ++p[1]) {
      const auto distance = [&, first = grid.slot(p)](Index x) DGLIMIT_INLINE_LAMBDA {
        const State<Dim> u = GridCells{first + x}.load<1 + Dim>(state);
        return abs(u[0] - value) + steepness<Dim>(u);
      };
      Real farthest{};
      Index x = 0;
      for (; x + lanes < count; x += lanes) farthest = max(farthest, distance(x));
      if (any(max(farthest, in_last ? distance(x) : Real{}) > tolerance)) return false;
    }
  }
  return true;
}

template <int Dim>
class GridKernels final : public SharedKernels<Dim, GridCells> {
 public:
  GridKernels(const GridLayout& grid, int threads)
      : SharedKernels<Dim, GridCells>(grid, threads), grid_(grid), slabs_(grid, threads), outflows_(grid) {}

  [[nodiscard]] bool fuses_vertex_stencil() const override { return true; }
  [[nodiscard]] bool finds_bounds(bool /*has_network*/) const override { return true; }

  void set_stencil(Bounded use, const Stencil& stencil, View labels) override {
    GridStencil& prepared =
        stencils_[static_cast<int>(use)] = {{}, labels, stencil.kind == Stencil::Kind::vertex};
    const Box around{{-layer_reach<Dim>, -row_reach<Dim>, -1}, {1 + layer_reach<Dim>, 1 + row_reach<Dim>, 2}};
    for_each_position(around, [&](const Position& p) {
      const Index distance = std::abs(p[0]) + std::abs(p[1]) + std::abs(p[2]);
      if (distance == 0 || (stencil.kind == Stencil::Kind::face && distance > 1)) return;
      if (stencil.kind == Stencil::Kind::axis && distance != std::abs(p[direction_of(stencil.axis, Dim)]))
        return;
      prepared.offsets.push_back(grid_.slot(p) - grid_.slot({}));
    });
  }

  [[nodiscard]] std::unique_ptr<Activity> new_activity() const override {
    return std::make_unique<GridActivity>(grid_, this->threads_, is_constant<Dim>);
  }

  void local_bounds(Bounded use, View lower, View upper, View bounds) override {
    const GridStencil& stencil = stencils_[static_cast<int>(use)];
    for_all_rows([&](const Position& p, Index count) {
      const Index first = grid_.slot(p);
      const auto emit = [=](Index x, Range range) DGLIMIT_INLINE_LAMBDA {
        GridCells{first + x}.store(bounds, Reals<2>{range.lower, range.upper});
      };
      const auto column = [=, up = grid_.directions[0].stride, across = grid_.directions[1].stride](Index x)
                              DGLIMIT_INLINE_LAMBDA {
                                return column_range<Dim, 1>([&](Index di, Index dj) DGLIMIT_INLINE_LAMBDA {
                                  const Index slot = first + (di * up) + (dj * across) + x;
                                  return Range{load(lower.data + slot), load(upper.data + slot)};
                                });
                              };
      if (stencil.is_vertex) return widen_along_row(0, count, column, emit);
      for (Index x = 0; x < count; x += lanes) emit(x, stencil.range(lower.data, upper.data, first + x));
    });
  }

  // After a wavefront, only those beside the previous stage's seams are missing.
  void fill_ghosts(const Law& law, const BoundaryData& data, View state, int after_ahead) override {
    if (after_ahead == 0) return SharedKernels<Dim, GridCells>::fill_ghosts(law, data, state, 0);
    const GhostFiller<Dim> ghosts(grid_, law, data, state);
    const auto fill = [&](Index begin, Index end) { ghosts.fill_for_advection(begin, end); };
    for (Index slab = 0; slab < slabs_.count(); ++slab) {
      const Slabs::Layers all = slabs_.swept(slab, 0);
      const Slabs::Layers done = slabs_.swept(slab, after_ahead - 1);
      for (Index layer = all.begin; layer < done.begin; ++layer) grid_.for_ghosts_of_layer(layer, fill);
      for (Index layer = done.end; layer < all.end; ++layer) grid_.for_ghosts_of_layer(layer, fill);
    }
  }

  bool run_ahead(const WholeStep& step) override {
    if constexpr (Dim == 2) {
      const Wavefront wavefront(grid_, slabs_, step, outflows_);
      if (!wavefront.pays()) return false;
      outflows_.make_room(1 + std::ssize(step.stages), std::ssize(step.fields[0]));
      parallel_for(slabs_.count(), this->threads_, [&](Index slab) { wavefront.sweep(slab); });
    }
    return Dim == 2;
  }

  void stage(const Stage& stage, std::span<StageFields> tracers, Region region) override {
    const int number = stage.after_ahead;
    const bool past_cache =
        grid_.n_slots > cached_slots && number == 0 && tracers[0].out.data != tracers[0].start.data;
    outflows_.make_room(1, std::ssize(tracers));
    with_law(
        stage, is_plain(stage, tracers) && !tracers[0].bounds, one_term_per_face(*stage.law),
        [&]<class FluxLaw>(const FluxLaw& law, auto plain) {
          this->for_tiles_and_tracers(grid_.tiles, std::ssize(tracers), region, [&](Index tile, Index i) {
            const GridStage<Dim, FluxLaw, plain> pass(grid_, stage, tracers[i], law, past_cache);
            for_boxes_left(tracers[i].activity, tile, number, [&](const Box& box) {
              pass.run({box, scratch_rows<Dim>(sweep_rows<Dim>), outflows_.of(number, i, tile)});
            });
          });
          for (Index i = 0; region != Region::inner && i < std::ssize(tracers); ++i) {
            tracers[i].outflow += outflows_.take_total(number, i) + resting_outflow(stage, law, tracers[i]);
          }
        });
  }

  void limit_by_fluxes(const Stage& stage, const StageFields& fields) override {
    with_general_law(stage, [&]<class FluxLaw>(const FluxLaw& law) {
      const GridFcLimiter<Dim, FluxLaw> pass(grid_, law);
      for_active_boxes(fields.activity, [&](const Box& box) {
        const Visit visit{box, scratch_rows<Dim>(sweep_rows<Dim>)};
        Sweep<Dim, GridFcLimiter<Dim, FluxLaw>>(grid_, stage, fields, pass, visit).run();
      });
    });
  }

  void limit_at_vertices(const VertexLimiting& limiting, View state, const Activity* activity) override {
    const VertexRule rule(limiting);
    for_active_boxes(activity, [&](const Box& box) { limit_box_at_vertices<Dim>(grid_, box, rule, state); });
  }

  void sharpen(const Sharpening& sharpening, View /*near*/, View /*far*/, View state,
               const Activity* activity) override {
    for_active_boxes(activity, [&](const Box& box) {
      sharpen_box<Dim>(grid_, {box, scratch_rows<Dim>(sharpen_rows)}, sharpening, state);
    });
  }

  void reconstruct(View state, View derivatives) override {
    for_all_rows([&](const Position& p, Index count) {
      reconstruct_row<Dim>(grid_, state, p, 0, count, &derivatives(grid_.slot(p), 0),
                           derivatives.component_stride);
    });
  }

  void limit_derivatives(View state, View derivatives, View out, const Activity* activity) override {
    for_active_boxes(activity, [&](const Box& box) {
      if (!derivatives)
        return limit_box_derivatives<Dim>(grid_, {box, scratch_rows<Dim>(derivative_rows<Dim>)}, state, out);
      for_each_row(box, [&](const Position& p) {
        for_each_axis<Dim>([&](auto k) {
          const double* values = derivatives.component(k).data;
          limit_row_derivative<Dim, k>(grid_, p, state, out, [&](const auto& emit) {
            for (Index x = 0; x < box.end[2] - p[2]; x += lanes)
              emit(x, stencils_[k].range(values, values, grid_.slot(p) + x));
          });
        });
      });
    });
  }

 private:
  static constexpr Index cached_slots = 1 << 18;

  template <class Work>
  void for_active_boxes(const Activity* activity, const Work& work) const {
    parallel_for(std::ssize(grid_.tiles), this->threads_, [&](Index tile) {
      for (const Box& box : active_boxes(grid_, activity, tile)) work(box);
    });
  }

  template <class Work>
  void for_all_rows(const Work& work) const {
    for_active_boxes(nullptr, [&](const Box& tile) {
      for_each_row(tile, [&](const Position& p) { work(p, tile.end[2] - tile.begin[2]); });
    });
  }

  // A tile's active boxes, or those parts of them that a wavefront has left of a stage.
  template <class Work>
  void for_boxes_left(const Activity* activity, Index tile, int stage_after_ahead, const Work& work) const {
    for (const Box& box : active_boxes(grid_, activity, tile)) {
      const Slabs::Layers done = stage_after_ahead == 0
                                     ? Slabs::Layers{box.end[0], box.end[0]}
                                     : slabs_.swept(slabs_.holding(box.begin[0]), stage_after_ahead);
      for (const Box& part : {clipped(box, 0, 0, done.begin), clipped(box, 0, done.end, box.end[0])}) {
        if (part.begin[0] < part.end[0]) work(part);
      }
    }
  }

  template <class FluxLaw>
  static double resting_outflow(const Stage& stage, const FluxLaw& law, const StageFields& fields) {
    double total = 0;
    for (int m = 0; fields.activity != nullptr && m < law.n_terms(); ++m) {
      total += static_cast<const GridActivity*>(fields.activity)
                   ->resting_outflow(*stage.law->terms[m].velocity, fields.in,
                                     [&](double u) { return flux_of_constant(law, m, u); });
    }
    return total;
  }

  const GridLayout& grid_;
  Slabs slabs_;
  Outflows outflows_;
  std::array<GridStencil, 5> stencils_;
};

}  // namespace

std::unique_ptr<Kernels> grid_kernels(const GridLayout& layout, int threads) {
  return for_dimension<GridKernels>(layout, threads);
}

}  // namespace dglimit::DGLIMIT_ISA
