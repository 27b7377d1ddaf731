// The passes between stages: filling halos and ghosts, finding bounds, and limiting slopes.
#include <utility>

#include "time/runge_kutta.hpp"

namespace dglimit {

void RungeKutta::prepare_stencils() {
  if (std::exchange(stencils_ready_, true)) return;
  const auto prepare = [&](Bounded use, const Stencil& stencil) {
    Field& labels = labels_[static_cast<int>(use)];
    if (stencil.kind == Stencil::Kind::layer) {
      require_size(stencil.labels, std::ssize(layout_->slots));
      labels = cell_field([&](Index cell) { return stencil.labels[cell]; });
      share({labels.view}, GhostRule::copy_inner);
      halo_.wait();
    }
    passes_->set_stencil(use, stencil, labels.view);
  };
  prepare(Bounded::average, scheme_.bounds);
  for (int k = 0; k < layout_->dim; ++k) prepare(static_cast<Bounded>(k), scheme_.slope_bounds[k]);
}

// The passes that a stage needs first. The halo of the state may still be on its way afterwards.
void RungeKutta::prepare_stage(const Stage& stage) {
  const SlopeLimiter slopes = scheme_.slope_limiter;
  states_shared_ = false;
  if (slopes == SlopeLimiter::dc_penalty) limit_derivatives(true);
  if (slope_rule) limit_by_rule();
  const bool guards = stage.moves_slopes && law.needs_guard();
  if (slopes == SlopeLimiter::sc || guards) {
    share_states();
    limit_at_vertices({slopes == SlopeLimiter::sc, guards ? &law : nullptr});
  }
  share_states();
  if (plan_.stores_bounds) {
    find_bounds(scheme_.bounds, Bounded::average);
    share(each([](Work& tracer) { return tracer.bounds.view; }), GhostRule::open);
  }
  if (stage.limiter == FluxLimiter::fct) find_fct_room(stage);
  if (slopes == SlopeLimiter::fc) limit_by_fluxes(stage);
  share_states();
}

void RungeKutta::share(std::vector<View> fields, GhostRule rule) {
  for (const View& field : fields) {
    for (int c = 0; rule != GhostRule::ignored && c < field.components; ++c) {
      const double limit = c == 0 ? -unbounded : unbounded;
      ghosts().each([&](Index number) {
        const Ghost& ghost = layout_->ghosts[number];
        field(ghost.slot, c) = rule == GhostRule::open ? limit : field(ghost.inner, c);
      });
    }
  }
  halo_.post(std::move(fields));
}

void RungeKutta::share_averages(GhostRule rule) {
  share(each([&](Work& tracer) { return present(tracer).view.component(0); }), rule);
  halo_.wait();
  states_shared_ = false;
}

void RungeKutta::share_states() {
  if (std::exchange(states_shared_, true)) return;
  halo_.wait();
  for (Work& tracer : work_) passes_->fill_ghosts(law, tracer.data->boundary, present(tracer).view);
  halo_.post(each([&](Work& tracer) { return present(tracer).view; }));
}

void RungeKutta::find_bounds(const Stencil& stencil, Bounded use) {
  halo_.wait();
  for (Work& tracer : work_) {
    const View bounds = ensure(tracer.bounds, 2);
    const View averages = present(tracer).view.component(0);
    if (stencil.kind != Stencil::Kind::global) {
      passes_->local_bounds(use, averages, averages, bounds);
      continue;
    }
    cells().each([&](Index cell) {
      bounds(layout_->slots[cell], 0) = stencil.lower;
      bounds(layout_->slots[cell], 1) = stencil.upper;
    });
  }
}

void RungeKutta::find_fct_room(const Stage& stage) {
  if (!thickness_.view) {
    thickness_ = cell_field([&](Index cell) { return measures_.volume(cell) / measures_.surface(cell); });
  }
  Stage predictor = stage;
  predictor.limiter = FluxLimiter::low_order;
  predictor.keep = 0;
  halo_.wait();
  for (int number = 0; number < n_tracers(); ++number) {
    Work& tracer = work_[number];
    TracerFields fields;
    fields.in = fields.start = present(tracer).view;
    fields.out = ensure(tracer.predicted, width());
    fields.bounds = tracer.bounds.view;
    fields.activity = tracer.activity.get();
    predictor.variant = plan_.variant(predictor, {&fields, 1});
    passes_->run_stage(predictor, {&fields, 1}, Region::all);
    add_wells(predictor, number, fields, tracer.outflow_rates);
    passes_->fct_room(stage, thickness_.view, fields.out, fields.bounds, ensure(tracer.room, 2));
  }
  share(each([](Work& tracer) { return tracer.room.view; }), GhostRule::open);
}

void RungeKutta::limit_by_fluxes(const Stage& stage) {
  halo_.wait();
  for (Work& tracer : work_) {
    TracerFields fields;
    fields.in = present(tracer).view;
    fields.out = ensure(tracer.scratch, width());
    fields.bounds = tracer.bounds.view;
    fields.room = tracer.room.view;
    fields.activity = tracer.activity.get();
    passes_->limit_by_fluxes(stage, fields);
    std::swap(present(tracer), tracer.scratch);
  }
  states_shared_ = false;
}

void RungeKutta::limit_at_vertices(const VertexLimiting& limiting) {
  halo_.wait();
  for (Work& tracer : work_) {
    passes_->limit_at_vertices(limiting, present(tracer).view, tracer.activity.get());
  }
  states_shared_ = false;
}

void RungeKutta::limit_derivatives(bool into_scratch) {
  share_averages(plan_.stores_derivatives ? GhostRule::copy_inner : GhostRule::ignored);
  if (plan_.stores_derivatives) {
    for (Work& tracer : work_)
      passes_->reconstruct(present(tracer).view, ensure(tracer.derivatives, layout_->dim));
    share(each([](Work& tracer) { return tracer.derivatives.view; }), GhostRule::copy_inner);
    halo_.wait();
  }
  for (Work& tracer : work_) {
    const View out = into_scratch ? ensure(tracer.scratch, width()) : present(tracer).view;
    passes_->limit_derivatives(present(tracer).view, tracer.derivatives.view, out, tracer.activity.get());
  }
}

void RungeKutta::limit_by_rule() {
  share_states();
  halo_.wait();
  std::vector<double> averages(layout_->slots.size()), slopes(averages.size() * layout_->dim);
  std::vector<double> outside(layout_->ghosts.size());
  for (int tracer = 0; tracer < n_tracers(); ++tracer) {
    get_state(tracer, averages, slopes);
    std::ranges::transform(layout_->ghosts, outside.begin(),
                           [u = state(tracer)](const Ghost& ghost) { return u(ghost.slot, 0); });
    slope_rule(averages, outside, slopes);
    set_state(tracer, averages, slopes);
  }
  stir_wells();
  states_shared_ = false;
}

void RungeKutta::sharpen(double dt) {
  // Rings that the boundary cuts off would make any slope look like a front. Open ghosts rule those out.
  share_averages(plan_.stores_rings ? GhostRule::open : GhostRule::ignored);
  if (plan_.stores_rings) {
    find_bounds({}, Bounded::by_vertex);
    share(each([](Work& tracer) { return tracer.bounds.view; }), GhostRule::open);
    halo_.wait();
  }
  for (Work& tracer : work_) {
    const View near = plan_.stores_rings ? tracer.bounds.view : View{};
    const View far = plan_.stores_rings ? ensure(tracer.wide_bounds, 2) : View{};
    if (plan_.stores_rings)
      passes_->local_bounds(Bounded::by_vertex, near.component(0), near.component(1), far);
    passes_->sharpen({sharpening_.view, dt}, near, far, present(tracer).view, tracer.activity.get());
  }
}

void RungeKutta::reconstruct_slopes() {
  share_averages();
  for (Work& tracer : work_) {
    tracer.activity.reset();
    const Field derivatives = layout_->allocate(layout_->dim);
    passes_->reconstruct(present(tracer).view, derivatives.view);
    for (Index cell = 0; cell < std::ssize(layout_->slots); ++cell) {
      const Slot slot = layout_->slots[cell];
      for (int k = 0; k < layout_->dim; ++k) {
        present(tracer).view(slot, 1 + k) = derivatives.view(slot, k) * measures_.slope_unit(cell, k);
      }
    }
  }
}

void RungeKutta::find_local_ranges(std::span<double> lower, std::span<double> upper) {
  require_size(lower, std::ssize(layout_->slots));
  require_size(upper, std::ssize(layout_->slots));
  share_averages();
  find_bounds({}, Bounded::by_vertex);
  for (Index cell = 0; cell < std::ssize(lower); ++cell) {
    lower[cell] = work_[0].bounds.view(layout_->slots[cell], 0);
    upper[cell] = work_[0].bounds.view(layout_->slots[cell], 1);
  }
}

void RungeKutta::bound_slopes() {
  for (Work& tracer : work_) tracer.activity.reset();
  share_averages();
  limit_at_vertices({});
}

}  // namespace dglimit
