// A vector of a grid's faces.
#pragma once

#include "grid/rows.hpp"
#include "grid/velocity.hpp"
#include "method/one_way.hpp"

namespace dglimit::DGLIMIT_ISA {

// A field in the cells on the two sides of a row of faces.
struct RowPair {
  const double *left = nullptr, *right = nullptr;
  Index stride = 0;

  template <int N>
  DGLIMIT_INLINE Reals<N> at(bool on_left, Index x) const {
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
  const double* results = nullptr;  // if the kernel has prepared them
  const OneWay* one_way = nullptr;
  const double* outside = nullptr;  // the profile along `Axis`, from the first left cell on
  Index x = 0;

  DGLIMIT_INLINE bool crosses(unsigned ways) const { return (one_way[x >> 2].ways & ways) == ways; }
  DGLIMIT_INLINE Index end_of_same_ways() const { return ((x >> 2) + one_way[x >> 2].groups) * max_lanes; }
  template <int N>
  DGLIMIT_INLINE Reals<N> prepared() const {
    return load_components<N>(results + x, scratch_pitch<Dim>);
  }
  DGLIMIT_INLINE bool carries(int m) const { return Terms == 1 || moments[m].left != nullptr; }
  DGLIMIT_INLINE Reals<Q> lower_moments(int m) const { return moments[m].template at<Q>(true, x); }
  DGLIMIT_INLINE Reals<Q> own_moments(int m) const { return moments[m].template at<Q>(false, x); }
  DGLIMIT_INLINE Reals<Q> velocity(int m) const { return moments_to_points(own_moments(m), Q); }
  DGLIMIT_INLINE FaceStates<Q> states() const {
    const State<Dim> i = state.at<width>(true, x);
    const State<Dim> j = state.at<width>(false, x);
    return {i[0], j[0], box_rises<Dim, Axis>(i, i[1 + Axis]), box_rises<Dim, Axis>(j, -j[1 + Axis])};
  }
  DGLIMIT_INLINE Range left_bounds() const { return as_range(bounds.at<2>(true, x)); }
  DGLIMIT_INLINE Range right_bounds() const { return as_range(bounds.at<2>(false, x)); }
  DGLIMIT_INLINE Range left_room() const { return as_range(room.at<2>(true, x)); }
  DGLIMIT_INLINE Range right_room() const { return as_range(room.at<2>(false, x)); }
  static DGLIMIT_INLINE Real area() { return splat(1); }  // fluxes are per unit area
  DGLIMIT_INLINE Mask left_is_ghost() const { return is_ghost(0); }
  DGLIMIT_INLINE Mask right_is_ghost() const { return is_ghost(1); }

  template <bool Rightward, bool VertexStencil>
  DGLIMIT_INLINE Reals<Dim> one_way_results() const {
    return one_way_flux<Rightward, VertexStencil, Dim, Axis>(own_moments(0), state.at<width>(Rightward, x),
                                                             as_range(bounds.at<2>(Rightward, x)),
                                                             as_range(bounds.at<2>(!Rightward, x)));
  }

 private:
  static_assert(max_lanes == 1 << 2);
  static constexpr int width = state_width(Dim);

  DGLIMIT_INLINE Mask is_ghost(int side) const {
    return (direction_of(Axis, Dim) == 2 ? load(outside + x + side) : splat(outside[side])) > 0;
  }
};

}  // namespace dglimit::DGLIMIT_ISA
