#include "time/plan.hpp"

#include <algorithm>

namespace dglimit {
namespace {

bool is_vertex(const Stencil& stencil) { return stencil.kind == Stencil::Kind::vertex; }

FluxLimiter limiter_of_stages(const Scheme& scheme) {
  if (scheme.slope_limiter == SlopeLimiter::zero) return FluxLimiter::low_order;
  const bool fc_alone = scheme.slope_limiter == SlopeLimiter::fc && scheme.flux_limiter == FluxLimiter::none;
  return fc_alone ? FluxLimiter::mcl_on_boundary : scheme.flux_limiter;
}

bool has_one_term_per_face(const Law& law) {
  return std::ranges::all_of(std::array{0, 1, 2}, [&](int axis) {
    return std::ranges::count_if(law.terms, [&](const Term& term) { return term.velocity->crosses[axis]; }) <=
           1;
  });
}

}  // namespace

// Every rank must exchange the same fields, so what is stored cannot depend on a rank's own cells.
Plan::Plan(const Scheme& scheme, const Abilities& abilities, int dim, bool has_network)
    : limiter(limiter_of_stages(scheme)),
      finds_bounds((has_network ? abilities.finds_bounds_across_ranks : abilities.finds_bounds) &&
                   is_vertex(scheme.bounds) && limiter == FluxLimiter::mcl &&
                   scheme.slope_limiter != SlopeLimiter::fc),
      stores_bounds(!finds_bounds && limiter != FluxLimiter::none && limiter != FluxLimiter::low_order),
      stores_derivatives(
          !abilities.limiters_find_ranges ||
          !std::all_of(scheme.slope_bounds.begin(), scheme.slope_bounds.begin() + dim, is_vertex)),
      stores_rings(!abilities.limiters_find_ranges),
      plain_reads_bounds_(abilities.plain_reads_bounds) {}

Variant Plan::variant(const Stage& stage, std::span<const TracerFields> tracers) const {
  const Law& law = *stage.law;
  const bool mcl_in_time = stage.limiter == FluxLimiter::mcl && !stage.steady;
  const bool records =
      std::ranges::any_of(tracers, [](const TracerFields& fields) { return fields.recorded != nullptr; });
  if (law.nonlinear) {
    const bool usual = mcl_in_time && !records && law.numerical_flux == NumericalFlux::godunov &&
                       law.entropy.variable.rows.empty() && has_one_term_per_face(law);
    return usual ? Variant::usual_nonlinear : Variant::any_nonlinear;
  }
  if (!mcl_in_time || records) return Variant::any_advection;
  const bool plain =
      (stage.finds_bounds || plain_reads_bounds_) && stage.moves_slopes && !stage.dt_factor &&
      !law.advective && law.terms[0].velocity->spreading.size() == 0 &&
      std::ranges::none_of(tracers, [](const TracerFields& fields) { return bool{fields.target}; });
  return plain ? Variant::plain_advection : Variant::mcl_advection;
}

}  // namespace dglimit
