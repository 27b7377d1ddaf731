// The grid's passes, tile by tile. Compiled once for each instruction set.
#include "grid/activity.hpp"
#include "grid/derivatives.hpp"
#include "grid/kernel.hpp"
#include "grid/sharpen.hpp"
#include "grid/slope_limiters.hpp"

namespace dglimit::DGLIMIT_ISA {
namespace {

// Any stencil, as the slot offsets of the other cells in it.
struct GridStencil {
  std::vector<Index> offsets;
  View labels;
  bool is_vertex = true;

  DGLIMIT_INLINE Range range(const double* lower, const double* upper, Index slot) const {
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

template <int Width>
bool is_constant(const GridLayout& grid, const View& state, const Box& box, double value, double tolerance) {
  const Index count = box.end[2] - box.begin[2];
  const Mask in_last =
      from_lanes([](double lane) { return lane; }) <= static_cast<double>((count - 1) % lanes);
  for (Position p = box.begin; p[0] < box.end[0]; ++p[0]) {
    for (p[1] = box.begin[1]; p[1] < box.end[1]; ++p[1]) {
      const auto distance = [&, first = grid.slot(p)](Index x) DGLIMIT_INLINE_LAMBDA {
        const Reals<Width> u = GridCells{first + x}.load<Width>(state);
        return abs(u[0] - value) + steepness(u);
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
class GridPasses final : public CommonPasses<Dim, state_width(Dim), GridCells> {
  using Common = CommonPasses<Dim, state_width(Dim), GridCells>;

 public:
  GridPasses(const GridLayout& grid, int threads) : Common(grid, threads), grid_(grid) {}

  Abilities abilities() const override {
    return {.finds_bounds = true,
            .finds_bounds_across_ranks = true,
            .limiters_find_ranges = true,
            .plain_reads_bounds = false};
  }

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

  std::unique_ptr<Activity> new_activity() const override {
    return std::make_unique<GridActivity>(grid_, this->threads_, is_constant<state_width(Dim)>);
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

  void run_stage(const Stage& stage, std::span<TracerFields> tracers, Region region) override {
    const bool past_cache = grid_.n_slots > cached_slots && tracers[0].out.data != tracers[0].start.data;
    with_variant(stage, [&]<class FluxLaw>(const FluxLaw& law, auto plain) {
      this->for_tiles(grid_.tiles, std::ssize(tracers), region, [&](Index tile, Index i) {
        const GridKernel<Dim, FluxLaw, plain> kernel(grid_, stage, tracers[i], law, past_cache);
        for (const Box& box : active_boxes(grid_, tracers[i].activity, tile)) kernel.run(box);
      });
      if (region == Region::inner) return;
      for (const TracerFields& fields : tracers) {
        if (fields.activity == nullptr || fields.outflows == nullptr) continue;
        static_cast<const GridActivity*>(fields.activity)
            ->find_resting_outflows(*stage.law, fields.in, fields.outflows,
                                    [&](int m, double u) { return flux_of_constant(law, m, u); });
      }
    });
  }

  std::vector<Recorded> recorded_places() const override {
    std::vector<Recorded> places;
    for_each_position(grid_.owned(), [&](const Position& p) {
      for (int side = 0; side < 2 * Dim; ++side) {
        const double area = grid_.area(direction_of(side / 2, Dim), p);
        places.push_back({(side * grid_.n_slots) + grid_.slot(p), side % 2 == 0 ? -area : area});
      }
    });
    return places;
  }

  void limit_by_fluxes(const Stage& stage, const TracerFields& fields) override {
    with_any_law(stage, [&]<class FluxLaw>(const FluxLaw& law) {
      const GridFcLimiter<Dim, FluxLaw> kernel(grid_, law);
      for_active_boxes(fields.activity, [&](const Box& box) {
        Sweep<Dim, GridFcLimiter<Dim, FluxLaw>>(grid_, stage, fields, kernel, box).run();
      });
    });
  }

  void limit_at_vertices(const VertexLimiting& limiting, View state, const Activity* activity) override {
    const VertexRule rule(limiting);
    for_active_boxes(activity, [&](const Box& box) { limit_box_at_vertices<Dim>(grid_, box, rule, state); });
  }

  void sharpen(const Sharpening& sharpening, View /*near*/, View /*far*/, View state,
               const Activity* activity) override {
    for_active_boxes(activity, [&](const Box& box) { sharpen_box<Dim>(grid_, box, sharpening, state); });
  }

  void reconstruct(View state, View derivatives) override {
    for_all_rows([&](const Position& p, Index count) {
      reconstruct_row<Dim>(grid_, state, p, 0, count, &derivatives(grid_.slot(p), 0),
                           derivatives.component_stride);
    });
  }

  void limit_derivatives(View state, View derivatives, View out, const Activity* activity) override {
    for_active_boxes(activity, [&](const Box& box) {
      if (!derivatives) return limit_box_derivatives<Dim>(grid_, box, state, out);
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

  // The flow is known to cross one way where all its terms do.
  void blend(Velocities fields, std::span<const double> weights, std::shared_ptr<Velocity>& out) override {
    if (!out) out = std::make_shared<GridVelocity>();
    Common::blend(fields, weights, out);
    auto& blended = static_cast<GridVelocity&>(*out);
    blended.crosses = {};
    for (std::size_t k = 0; k < fields.size(); ++k) {
      const auto& term = static_cast<const GridVelocity&>(*fields[k]);
      blended.stride = term.stride;
      for (int axis = 0; axis < Dim; ++axis)
        blended.crosses[axis] = blended.crosses[axis] || term.crosses[axis];
      if (k == 0) blended.one_way.assign(term.one_way.size(), {0xff, 0xff});
      std::ranges::transform(term.one_way, blended.one_way, blended.one_way.begin(),
                             [turns = weights[k] < 0](OneWay a, OneWay b) {
                               const unsigned ways = turns ? turned_round(a.ways) : a.ways;
                               return OneWay{static_cast<std::uint8_t>(ways & b.ways),
                                             std::min(a.groups, b.groups)};
                             });
    }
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

  const GridLayout& grid_;
  std::array<GridStencil, 5> stencils_;
};

}  // namespace

std::unique_ptr<Passes> passes(const GridLayout& grid, int threads) {
  return with_dimension(grid.dim, [&](auto d) -> std::unique_ptr<Passes> {
    return std::make_unique<GridPasses<d>>(grid, threads);
  });
}

}  // namespace dglimit::DGLIMIT_ISA
