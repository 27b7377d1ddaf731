// The Stepper's passes between stages: filling halos and ghosts, finding bounds, and limiting slopes.
#include <utility>

#include "time/stepper.hpp"

namespace dglimit {

template <class Get>
std::vector<View> Stepper::each(const Get& get) {
  std::vector<View> views;
  views.reserve(tracers_.size());
  for (Tracer& tracer : tracers_) views.push_back(get(tracer));
  return views;
}

// The passes that a stage needs first. The halo of the state may still be on its way afterwards.
void Stepper::prepare_stage(const Stage& stage) {
  const SlopeLimiter slopes = scheme_.slope_limiter;
  states_shared_ = false;
  if (slopes == SlopeLimiter::dc_penalty) limit_derivatives(true);
  const bool guards = stage.moves_slopes && law.needs_guard();
  if (slopes == SlopeLimiter::sc || guards) {
    share_states();
    limit_at_vertices({slopes == SlopeLimiter::sc, guards ? &law : nullptr});
  }
  share_states();
  if (plan_.stores_bounds) {
    find_bounds(scheme_.bounds, Bounded::average);
    share(each([](Tracer& tracer) { return tracer.bounds.view; }), GhostRule::open);
  }
  if (stage.limiter == FluxLimiter::fct) find_fct_room(stage);
  if (slopes == SlopeLimiter::fc) limit_by_fluxes(stage);
  share_states();
}

void Stepper::share(std::vector<View> fields, GhostRule rule) {
  for (const View& field : fields) {
    for (int c = 0; rule != GhostRule::ignored && c < field.components; ++c) {
      const double limit = c == 0 ? -unbounded : unbounded;
      for (const Ghost& ghost : layout_->ghosts) {
        field(ghost.slot, c) = rule == GhostRule::open ? limit : field(ghost.inner, c);
      }
    }
  }
  halo_.post(std::move(fields));
}

void Stepper::share_averages(GhostRule rule) {
  share(each([&](Tracer& tracer) { return state(tracer).view.component(0); }), rule);
  halo_.wait();
  states_shared_ = false;
}

void Stepper::share_states() {
  if (std::exchange(states_shared_, true)) return;
  halo_.wait();
  for (Tracer& tracer : tracers_) passes_->fill_ghosts(law, tracer.boundary, state(tracer).view);
  halo_.post(each([&](Tracer& tracer) { return state(tracer).view; }));
}

void Stepper::find_bounds(const Stencil& stencil, Bounded use) {
  halo_.wait();
  for (Tracer& tracer : tracers_) {
    const View bounds = ensure(tracer.bounds, 2);
    const View averages = state(tracer).view.component(0);
    if (stencil.kind != Stencil::Kind::global) {
      passes_->local_bounds(use, averages, averages, bounds);
      continue;
    }
    for (const Slot slot : layout_->slots) {
      bounds(slot, 0) = stencil.lower;
      bounds(slot, 1) = stencil.upper;
    }
  }
}

void Stepper::find_fct_room(const Stage& stage) {
  if (!thickness_.view) {
    thickness_ = cell_field([&](Index cell) { return measures_.volume(cell) / measures_.surface(cell); });
  }
  Stage predictor = stage;
  predictor.limiter = FluxLimiter::low_order;
  predictor.keep = 0;
  halo_.wait();
  for (Tracer& tracer : tracers_) {
    TracerFields fields;
    fields.in = fields.start = state(tracer).view;
    fields.out = ensure(tracer.predicted, width());
    fields.bounds = tracer.bounds.view;
    fields.activity = tracer.activity.get();
    predictor.variant = plan_.variant(predictor, {&fields, 1});
    passes_->run_stage(predictor, {&fields, 1}, Region::all);
    passes_->fct_room(stage, thickness_.view, fields.out, fields.bounds, ensure(tracer.room, 2));
  }
  share(each([](Tracer& tracer) { return tracer.room.view; }), GhostRule::open);
}

void Stepper::limit_by_fluxes(const Stage& stage) {
  halo_.wait();
  for (Tracer& tracer : tracers_) {
    TracerFields fields;
    fields.in = state(tracer).view;
    fields.out = ensure(tracer.scratch, width());
    fields.bounds = tracer.bounds.view;
    fields.room = tracer.room.view;
    fields.activity = tracer.activity.get();
    passes_->limit_by_fluxes(stage, fields);
    std::swap(state(tracer), tracer.scratch);
  }
  states_shared_ = false;
}

void Stepper::limit_at_vertices(const VertexLimiting& limiting) {
  halo_.wait();
  for (Tracer& tracer : tracers_) {
    passes_->limit_at_vertices(limiting, state(tracer).view, tracer.activity.get());
  }
  states_shared_ = false;
}

void Stepper::limit_derivatives(bool into_scratch) {
  share_averages(plan_.stores_derivatives ? GhostRule::copy_inner : GhostRule::ignored);
  if (plan_.stores_derivatives) {
    for (Tracer& tracer : tracers_)
      passes_->reconstruct(state(tracer).view, ensure(tracer.derivatives, layout_->dim));
    share(each([](Tracer& tracer) { return tracer.derivatives.view; }), GhostRule::copy_inner);
    halo_.wait();
  }
  for (Tracer& tracer : tracers_) {
    const View out = into_scratch ? ensure(tracer.scratch, width()) : state(tracer).view;
    passes_->limit_derivatives(state(tracer).view, tracer.derivatives.view, out, tracer.activity.get());
  }
}

void Stepper::sharpen(double dt) {
  // Rings that the boundary cuts off would make any slope look like a front. Open ghosts rule those out.
  share_averages(plan_.stores_rings ? GhostRule::open : GhostRule::ignored);
  if (plan_.stores_rings) {
    find_bounds({}, Bounded::by_vertex);
    share(each([](Tracer& tracer) { return tracer.bounds.view; }), GhostRule::open);
    halo_.wait();
  }
  for (Tracer& tracer : tracers_) {
    const View near = plan_.stores_rings ? tracer.bounds.view : View{};
    const View far = plan_.stores_rings ? ensure(tracer.wide_bounds, 2) : View{};
    if (plan_.stores_rings)
      passes_->local_bounds(Bounded::by_vertex, near.component(0), near.component(1), far);
    passes_->sharpen({sharpening_.view, dt}, near, far, state(tracer).view, tracer.activity.get());
  }
}

void Stepper::reconstruct_slopes() {
  share_averages();
  for (Tracer& tracer : tracers_) {
    tracer.activity.reset();
    const Field derivatives = layout_->allocate(layout_->dim);
    passes_->reconstruct(state(tracer).view, derivatives.view);
    for (Index cell = 0; cell < std::ssize(layout_->slots); ++cell) {
      const Slot slot = layout_->slots[cell];
      for (int k = 0; k < layout_->dim; ++k) {
        state(tracer).view(slot, 1 + k) = derivatives.view(slot, k) * measures_.slope_unit(cell, k);
      }
    }
  }
}

void Stepper::bound_slopes() {
  for (Tracer& tracer : tracers_) tracer.activity.reset();
  share_averages();
  limit_at_vertices({});
}

}  // namespace dglimit
