// A vector of a grid's faces.
#pragma once

#include "grid/moments.hpp"
#include "grid/rows.hpp"

namespace dglimit::DGLIMIT_ISA {

// A field in the cells on the two sides of a row of faces.
struct RowPair {
  const double *left = nullptr, *right = nullptr;
  Index stride = 0;

  template <int N>
  [[nodiscard]] DGLIMIT_INLINE Reals<N> at(bool on_left, Index x) const {
    return load_components<N>((on_left ? left : right) + x, stride);
  }
};

// The upper faces, across `Axis`, of a row of cells. See method/advection.hpp for what a face offers.
template <int Dim, int Axis, int Terms>
struct GridFace {
  static constexpr int Q = face_points(Dim);

  RowPair state, bounds, room;
  Few<RowPair, Terms> moments;  // of v·n: on the cells' lower faces, and on these
  int first_term = 0;
  const double* results = nullptr;  // if the pass has prepared them
  const OneWay* one_way = nullptr;
  Index x = 0;

  [[nodiscard]] DGLIMIT_INLINE bool crosses(unsigned ways) const {
    return (one_way[x >> 2].ways & ways) == ways;
  }
  [[nodiscard]] DGLIMIT_INLINE Index end_of_same_ways() const {
    return ((x >> 2) + one_way[x >> 2].groups) * max_lanes;
  }
  template <int N>
  [[nodiscard]] DGLIMIT_INLINE Reals<N> prepared() const {
    return load_components<N>(results + x, scratch_pitch<Dim>);
  }
  [[nodiscard]] DGLIMIT_INLINE bool carries(int m) const { return Terms == 1 || moments[m].left != nullptr; }
  [[nodiscard]] DGLIMIT_INLINE Reals<Q> lower_moments(int m) const {
    return moments[m].template at<Q>(true, x);
  }
  [[nodiscard]] DGLIMIT_INLINE Reals<Q> own_moments(int m) const {
    return moments[m].template at<Q>(false, x);
  }
  [[nodiscard]] DGLIMIT_INLINE Reals<Q> velocity(int m) const { return moments_to_points(own_moments(m), Q); }
  [[nodiscard]] DGLIMIT_INLINE FaceStates<Q> states() const {
    const State<Dim> i = state.at<1 + Dim>(true, x);
    const State<Dim> j = state.at<1 + Dim>(false, x);
    return {i[0], j[0], rises(i, i[1 + Axis]), rises(j, -j[1 + Axis])};
  }
  [[nodiscard]] DGLIMIT_INLINE Range left_bounds() const { return as_range(bounds.at<2>(true, x)); }
  [[nodiscard]] DGLIMIT_INLINE Range right_bounds() const { return as_range(bounds.at<2>(false, x)); }
  [[nodiscard]] DGLIMIT_INLINE Range left_room() const { return as_range(room.at<2>(true, x)); }
  [[nodiscard]] DGLIMIT_INLINE Range right_room() const { return as_range(room.at<2>(false, x)); }
  [[nodiscard]] static DGLIMIT_INLINE Real area() { return splat(1); }  // fluxes are per unit area

 private:
  static_assert(max_lanes == 1 << 2);

  static DGLIMIT_INLINE Reals<Q> rises(const State<Dim>& u, Real to_face) {
    Reals<Q> rise;
    DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) {
      rise[q] = to_face;
      DGLIMIT_UNROLL for (int l = 0; l < Dim; ++l) {
        if (l == Axis) continue;
        rise[q] += ((q & moment_of(l, Axis, Dim)) != 0 ? 1 : -1) * std::numbers::inv_sqrt3 * u[1 + l];
      }
    }
    return rise;
  }
};

// Where the result for the moment along `along` goes, for a face across `axis`. The flux itself is first.
constexpr int result_of(int along, int axis) { return along < axis ? 1 + along : along; }

// Over most of a grid the flow crosses a face one way at all its points. The upwind flux is then a product of
// two linear functions, and its moments follow from theirs with a third of the work. These are limited by
// MCL. Two boxes that share a face must get the same bits for it, so the compiler has no choice of what to
// fuse.
template <bool Rightward, bool VertexStencil, int Dim, int Axis>
DGLIMIT_INLINE Reals<Dim> one_way_flux(const GridFace<Dim, Axis, 1>& face) {
  const auto v = face.own_moments(0);
  const State<Dim> u = face.state.template at<1 + Dim>(Rightward, face.x);
  const Real to_face = Rightward ? u[1 + Axis] : -u[1 + Axis];
  Reals<Dim> of_rise{v[0] * to_face};  // the flux of u_h − U, and its moments
  DGLIMIT_UNROLL for (int l = 0; l < Dim; ++l) {
    if (l == Axis) continue;
    const Real tilt = v[moment_of(l, Axis, Dim)];
    Real& moment = of_rise[result_of(l, Axis)];
    of_rise[0] = multiply_add(tilt, u[1 + l], of_rise[0]);
    moment = multiply_add(tilt, to_face, v[0] * (u[1 + l] * (1.0 / 3)));
    if constexpr (Dim == 3) moment = multiply_add(v[3], u[1 + (3 - Axis - l)], moment);
  }

  Range rise = mcl_rise_bounds(u[0], as_range(face.bounds.template at<2>(Rightward, face.x)),
                               as_range(face.bounds.template at<2>(!Rightward, face.x)));
  if constexpr (!VertexStencil) rise = hull(rise, Real{});
  const Real allowed = clamp(of_rise[0], {v[0] * (Rightward ? rise.lower : rise.upper),
                                          v[0] * (Rightward ? rise.upper : rise.lower)});
  if (Dim > 1 && any(allowed != of_rise[0])) [[unlikely]] {
    Real transverse{};
    DGLIMIT_UNROLL for (int r = 1; r < Dim; ++r) transverse += abs(of_rise[r]);
    const Real alpha = correction_factor(allowed, of_rise[0], transverse, v[0] * u[0]);
    DGLIMIT_UNROLL for (int r = 1; r < Dim; ++r) of_rise[r] *= alpha;
  }

  // Rounded like the bounds on `allowed`, so that a flux that is limited to nothing is exactly that.
  Reals<Dim> flux{multiply_add(v[0], u[0], Real{}) + allowed};
  DGLIMIT_UNROLL for (int l = 0; l < Dim; ++l) {
    if (l == Axis) continue;
    flux[result_of(l, Axis)] = multiply_add(v[moment_of(l, Axis, Dim)], u[0], of_rise[result_of(l, Axis)]);
  }
  return flux;
}

}  // namespace dglimit::DGLIMIT_ISA
