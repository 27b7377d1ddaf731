// The slope limiters, on a box of a grid.
#pragma once

#include "grid/sweep.hpp"

namespace dglimit::DGLIMIT_ISA {

// FC, as a kernel for `Sweep`.
template <int Dim, class FluxLaw>
class GridFcLimiter {
 public:
  static constexpr int face_results = 2;
  static constexpr int terms = FluxLaw::face_terms;
  static constexpr bool is_plain = false;
  static constexpr bool prepares = true;
  static constexpr bool prepares_cells = false;

  GridFcLimiter(const GridLayout& grid, const FluxLaw& law) : grid_(grid), law_(law) {}

  const FluxLaw& law() const { return law_; }

  template <class Face>
  [[gnu::noinline]] void prepare_faces(Face face, Index end, double* out) const {
    for (; face.x < end; face.x += lanes) {
      const SlopeFactors beta = law_.template slope_factors<face_points(Dim)>(face);
      store_components(out + face.x, scratch_pitch<Dim>, Reals<2>{beta.left, beta.right});
    }
  }

  template <unsigned Ways, class Face>
  static DGLIMIT_INLINE Reals<2> face(const Face& face) {
    return face.template prepared<2>();
  }

  class Row {
   public:
    Row(const GridFcLimiter& kernel, const Position& p, View in, View out, const double* /*prepared*/)
        : in_(in), out_(out), first_(kernel.grid_.slot(p)) {}

    static DGLIMIT_INLINE Real begin(Index /*x*/) { return splat(1); }
    template <class Face>
    static DGLIMIT_INLINE void add(Real& beta, const Face& /*face*/, const Reals<2>& lower,
                                   const Reals<2>& upper) {
      beta = min(beta, min(upper[0], lower[1]));
    }
    DGLIMIT_INLINE void finish(Real beta, Index x) const {
      const GridCells cells{first_ + x};
      cells.store(out_, with_slopes_scaled(cells.load<state_width(Dim)>(in_), beta));
    }
    static void end(Index /*count*/) {}

   private:
    View in_, out_;
    Index first_;
  };

 private:
  const GridLayout& grid_;
  const FluxLaw& law_;
};

constexpr int corner_sign(int corner, int axis) { return ((corner >> axis) & 1) != 0 ? 1 : -1; }

// (boundsVB) at each corner of the cells whose averages are at `centre`, by halving one axis at a time.
template <int Axes>
DGLIMIT_INLINE Few<Range, 1 << Axes> corner_bounds(const double* centre, const Index* strides) {
  if constexpr (Axes == 0) {
    return {Range{load(centre), load(centre)}};
  } else {
    constexpr int half = 1 << (Axes - 1);
    const auto below = corner_bounds<Axes - 1>(centre - strides[Axes - 1], strides);
    const auto level = corner_bounds<Axes - 1>(centre, strides);
    const auto above = corner_bounds<Axes - 1>(centre + strides[Axes - 1], strides);
    Few<Range, 1 << Axes> bounds;
    DGLIMIT_UNROLL for (int corner = 0; corner < half; ++corner) {
      bounds[corner] = hull(below[corner], level[corner]);
      bounds[half + corner] = hull(level[corner], above[corner]);
    }
    return bounds;
  }
}

// SC, and the guard.
template <int Dim>
void limit_box_at_vertices(const GridLayout& grid, const Box& box, const VertexRule& rule, View state) {
  constexpr int corners = 1 << Dim;
  std::array<Index, Dim> strides;
  for (int k = 0; k < Dim; ++k) strides[k] = grid.directions[direction_of(k, Dim)].stride;
  for_each_row(box, [&](const Position& p) DGLIMIT_INLINE_LAMBDA {
    const Index end = grid.slot({p[0], p[1], box.end[2]});
    for (Index slot = grid.slot(p); slot < end; slot += lanes) {
      const State<Dim> u = GridCells{slot}.load<state_width(Dim)>(state);
      const Real reach = steepness(u);
      if (!any(reach > 0)) continue;
      const auto bounds = corner_bounds<Dim>(state.data + slot, strides.data());
      Range around = bounds[0];
      DGLIMIT_UNROLL for (int corner = 1; corner < corners; ++corner) around = hull(around, bounds[corner]);
      const Mask guarded = rule.guards(around);
      if (!rule.acts(guarded)) continue;
      Real beta = splat(1);
      DGLIMIT_UNROLL for (int corner = 0; corner < corners / 2; ++corner) {  // with the opposite one
        Real rise = corner_sign(corner, 0) * u[1];
        DGLIMIT_UNROLL for (int k = 1; k < Dim; ++k) rise += corner_sign(corner, k) * u[1 + k];
        const Range here = room_for_rise(u[0], bounds[corner]);
        const Range opposite = room_for_rise(u[0], bounds[corners - 1 - corner]);
        const Range room{max(here.lower, -opposite.upper), min(here.upper, -opposite.lower)};
        beta = min(beta, vertex_factor(u[0], rule.strictness(guarded) * rise, reach, room));
      }
      GridCells{slot}.store_slopes(state, slopes_of(with_slopes_scaled(u, beta)));
    }
  });
}

}  // namespace dglimit::DGLIMIT_ISA
