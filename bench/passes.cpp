// Times each pass and each scheme's whole stage on one core, beside that core's limits.
// Usage: dglimit_bench [cells along an axis]
#include <charconv>
#include <cstdio>
#include <exception>
#include <stdexcept>
#include <string_view>
#include <utility>

#include "roofline.hpp"
#include "stopwatch.hpp"
#include "time/runge_kutta.hpp"
#include "workload.hpp"

namespace dglimit::bench {
namespace {

constexpr int dim = 2;
constexpr const char* integrator = "ssp32";

using Costs = std::vector<std::pair<std::string, double>>;  // nanoseconds per cell, by name

double per_cell(const Workload& work, double seconds) {
  return 1e9 * seconds / static_cast<double>(work.averages.size());
}

double time_step(const Workload& work) {
  return step_limits(*work.layout, work.law, integrator_named(integrator), {}, {}, 1).automatic;
}

std::unique_ptr<RungeKutta> started(const Workload& work, const Scheme& scheme) {
  auto stepper = std::make_unique<RungeKutta>(work.layout, scheme, integrator, 1, 1);
  stepper->law = work.law;
  stepper->gamma = 500;
  stepper->set_state(0, work.averages, std::vector<double>(dim * work.averages.size()));
  if (scheme.slope_limiter != SlopeLimiter::zero) stepper->reconstruct_slopes();
  return stepper;
}

Field constant_field(const Layout& layout, double value, int components = 1) {
  Field field = layout.allocate(components);
  for (const Slot slot : layout.slots) field.view(slot, 0) = value;
  return field;
}

Field initial_state(const Workload& work) {
  std::vector<double> averages(work.averages.size());
  std::vector<double> slopes(dim * averages.size());
  started(work, {})->get_state(0, averages, slopes);
  Field state = work.layout->allocate(state_width(dim));
  for (std::size_t cell = 0; cell < averages.size(); ++cell) {
    const Slot slot = work.layout->slots[cell];
    state.view(slot, 0) = averages[cell];
    for (int k = 0; k < dim; ++k) state.view(slot, 1 + k) = slopes[(dim * cell) + k];
  }
  return state;
}

// In an order in which each pass finds the fields that it reads filled by an earlier one.
Costs pass_costs(const Workload& work) {
  const Layout& layout = *work.layout;
  const std::unique_ptr<Passes> passes = passes_of(layout, 1);
  const int width = state_width(dim);
  const Plan plan({}, passes->abilities(), dim, false);
  for (const Bounded use : {Bounded::average, Bounded::x_slope, Bounded::y_slope}) {
    passes->set_stencil(use, {}, {});
  }
  const Field state = initial_state(work);
  const Field out = layout.allocate(width);
  const Field derivatives = layout.allocate(dim);
  const Field bounds = layout.allocate(2);
  const Field wide_bounds = layout.allocate(2);
  const Field room = layout.allocate(2);
  const Field thickness =
      constant_field(layout, measures_of(layout).volume(0) / measures_of(layout).surface(0));
  const Field settings = constant_field(layout, 2, 2);
  const BoundaryData boundary{std::vector<std::uint8_t>(layout.ghosts.size()),
                              std::vector<double>(layout.ghosts.size() * width)};
  const View averages = state.view.component(0);
  const bool fuses = !plan.stores_derivatives;

  Stage stage;
  stage.law = &work.law;
  stage.dt = time_step(work) / 2;
  TracerFields fields;
  fields.in = fields.start = state.view;
  fields.out = out.view;
  fields.bounds = bounds.view;

  Costs costs;
  const auto time = [&](const char* name, const auto& pass) {
    costs.emplace_back(name, per_cell(work, best_seconds(pass)));
  };
  const auto time_stage = [&](const char* name, FluxLimiter limiter, TracerFields given) {
    stage.limiter = limiter;
    stage.finds_bounds = !given.bounds;
    stage.variant = plan.variant(stage, {&given, 1});
    time(name, [&] { passes->run_stage(stage, {&given, 1}, Region::all); });
  };
  time("fill_ghosts", [&] { passes->fill_ghosts(work.law, boundary, state.view); });
  time("local_bounds", [&] { passes->local_bounds(Bounded::average, averages, averages, bounds.view); });
  time_stage("stage, unlimited", FluxLimiter::none, fields);
  time_stage("stage, MCL, stored bounds", FluxLimiter::mcl, fields);
  TracerFields fused = fields;
  if (plan.finds_bounds) fused.bounds = {};
  time_stage("stage, MCL, bounds fused if possible", FluxLimiter::mcl, fused);
  time_stage("stage, low order", FluxLimiter::low_order, fields);
  time("fct_room", [&] { passes->fct_room(stage, thickness.view, out.view, bounds.view, room.view); });
  TracerFields with_room = fields;
  with_room.room = room.view;
  time_stage("stage, FCT", FluxLimiter::fct, with_room);

  stage.limiter = FluxLimiter::none;
  time("limit_by_fluxes", [&] { passes->limit_by_fluxes(stage, fields); });
  time("reconstruct", [&] { passes->reconstruct(state.view, derivatives.view); });
  time("limit_derivatives, stored",
       [&] { passes->limit_derivatives(state.view, derivatives.view, out.view, nullptr); });
  time("limit_derivatives, fused if possible",
       [&] { passes->limit_derivatives(state.view, fuses ? View{} : derivatives.view, out.view, nullptr); });
  time("limit_at_vertices", [&] { passes->limit_at_vertices({}, state.view, nullptr); });
  if (!fuses) {
    passes->local_bounds(Bounded::by_vertex, bounds.view.component(0), bounds.view.component(1),
                         wide_bounds.view);
  }
  // A step of zero does the same arithmetic, and keeps the slopes from growing with every repeat.
  time("sharpen",
       [&] { passes->sharpen({settings.view, 0}, bounds.view, wide_bounds.view, state.view, nullptr); });

  std::vector<std::shared_ptr<Velocity>> records{work.law.terms[0].velocity, nullptr};
  std::shared_ptr<Velocity> blended;
  passes->blend({records.data(), 1}, std::array{1.0}, records[1]);
  time("blend", [&] { passes->blend(records, std::array{0.7, 0.3}, blended); });
  return costs;
}

Costs whole_stage_costs(const Workload& work) {
  const double dt = time_step(work);
  const auto stages = static_cast<double>(integrator_named(integrator).stages.size());
  Costs costs;
  const auto time = [&](const std::string& name, SlopeLimiter slopes, FluxLimiter fluxes) {
    const auto stepper = started(work, {slopes, fluxes, {}, {}});
    const double seconds = best_seconds([&] { stepper->advance(stepper->t + dt, dt, 1); });
    costs.emplace_back("whole stage of " + name, per_cell(work, seconds / stages));
  };
  time("p0", SlopeLimiter::zero, FluxLimiter::none);
  time("p1", SlopeLimiter::none, FluxLimiter::none);
  time("fc", SlopeLimiter::fc, FluxLimiter::none);
  time("sc", SlopeLimiter::sc, FluxLimiter::none);
  time("dc", SlopeLimiter::dc, FluxLimiter::mcl);
  time("dc with FCT", SlopeLimiter::dc, FluxLimiter::fct);
  time("dc-m", SlopeLimiter::dc_penalty, FluxLimiter::mcl);
  return costs;
}

int cells_along_an_axis(std::span<char*> arguments) {
  if (arguments.size() < 2) return 256;
  const std::string_view text = arguments[1];
  int n = 0;
  const char* end = std::from_chars(text.data(), text.data() + text.size(), n).ptr;
  if (arguments.size() > 2 || end != text.data() + text.size() || n < 2 || n > 2048) {
    throw std::invalid_argument("usage: dglimit_bench [cells along an axis, from 2 to 2048]");
  }
  return n;
}

void run(int n) {
  std::printf("One core, with the %s kernels.\n\n| limit | measured |\n| --- | --- |\n",
              chosen_instruction_set().c_str());
  for (const Index size : {Index{1} << 13, Index{1} << 18, Index{1} << 25}) {
    std::printf("| triad on %td KiB | %.1f GB/s |\n", 24 * size / 1024, triad_bandwidth(size) / 1e9);
  }
  std::printf("| multiply-add peak | %.1f GFLOP/s |\n\n", peak_flops() / 1e9);

  const Workload grid = squares(n);
  const Workload mesh = triangles(n);
  std::printf("| ns per cell | %s | %s |\n| --- | --- | --- |\n", grid.name.c_str(), mesh.name.c_str());
  for (const auto measure : {pass_costs, whole_stage_costs}) {
    const Costs on_grid = measure(grid);
    const Costs on_mesh = measure(mesh);
    for (std::size_t i = 0; i < on_grid.size(); ++i) {
      std::printf("| %s | %.2f | %.2f |\n", on_grid[i].first.c_str(), on_grid[i].second, on_mesh[i].second);
    }
  }
}

}  // namespace
}  // namespace dglimit::bench

int main(int count, char** arguments) {
  try {
    dglimit::bench::run(dglimit::bench::cells_along_an_axis({arguments, static_cast<std::size_t>(count)}));
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
