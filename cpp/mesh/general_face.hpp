// A vector of the faces of a GeneralLayout.
#pragma once

#include "mesh/access.hpp"
#include "mesh/general_layout.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Dim, int Terms>
class GeneralFace : public MeshFace<face_points(Dim), Terms> {
 public:
  static constexpr int Q = face_points(Dim);
  static constexpr int width = state_width(Dim);
  using MeshFace<Q, Terms>::place;

  GeneralFace(const GeneralLayout& mesh, const Law& law, const TracerFields& fields)
      : MeshFace<Q, Terms>(mesh, law, fields),
        geometry_(mesh.face_geometry.data()),
        state_(fields.in.data),
        bounds_(fields.bounds.data),
        lead_(fields.lead) {}

  // What the two cells of each face hold.
  struct Sides {
    Few<State<Dim>, 2> state;
    Few<Reals<2>, 2> bounds;
  };

  const Sides* sides = nullptr;

  DGLIMIT_INLINE void gather_sides(Sides& into) const {
    DGLIMIT_UNROLL for (int side = 0; side < 2; ++side) {
      const State<Dim> state = this->template from<width>(state_, side);
      DGLIMIT_UNROLL for (int c = 0; c < width; ++c) into.state[side][c] = state[c];
      if (bounds_ == nullptr) continue;
      const Reals<2> bounds = this->template from<2>(bounds_, side);
      DGLIMIT_UNROLL for (int c = 0; c < 2; ++c) into.bounds[side][c] = bounds[c];
    }
  }

  DGLIMIT_INLINE Reals<Dim> offset(int q) const {
    return load_blocked<Dim>(geometry_, place, Index{Q + 1} * Dim, Index{q} * Dim);
  }
  DGLIMIT_INLINE Reals<Dim> shift() const { return offset(Q); }

  DGLIMIT_INLINE void prefetch_ahead() const {
    prefetch<Reuse::none, lanes, (Q + 1) * Dim>(geometry_, place + prefetch_distance);
    prefetch<Reuse::none, lanes, Q>(this->velocities_[0], place + prefetch_distance);
    prefetch<Reuse::none, lanes, 1>(this->links_, place + (2 * prefetch_distance));
  }

  DGLIMIT_INLINE FaceStates<Q> states() const {
    const State<Dim>& i = sides->state[0];
    const State<Dim>& j = sides->state[1];
    const Real across = dot(slopes_of(j), shift());
    FaceStates<Q> u{i[0], j[0], {}, {}};
    DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) {
      u.left_rise[q] = dot(slopes_of(i), offset(q));
      u.right_rise[q] = -across;
      DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) u.right_rise[q] += j[1 + k] * offset(q)[k];
    }
    if (lead_ != nullptr) [[unlikely]] {
      const Reals<2> leads{lead_of(0), lead_of(1)};
      DGLIMIT_UNROLL for (int q = 0; q < Q; ++q) {
        u.left_rise[q] += leads[0];
        u.right_rise[q] += leads[1];
      }
    }
    return u;
  }
  DGLIMIT_INLINE Range left_bounds() const { return as_range(sides->bounds[0]); }
  DGLIMIT_INLINE Range right_bounds() const { return as_range(sides->bounds[1]); }

 private:
  DGLIMIT_INLINE Real lead_of(int side) const {
    return from_lanes([&](int lane) DGLIMIT_INLINE_LAMBDA { return lead_[this->link(lane).slot[side]]; });
  }

  const double *geometry_, *state_, *bounds_, *lead_;
};

}  // namespace dglimit::DGLIMIT_ISA
