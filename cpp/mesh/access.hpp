// How the passes on any mesh read cells and faces.
#pragma once

#include "base/prefetch.hpp"
#include "mesh/layout.hpp"
#include "passes/common_passes.hpp"

namespace dglimit::DGLIMIT_ISA {

// Values `first` to `first + N` of `lanes` records of a blocked array.
template <int N>
DGLIMIT_INLINE Reals<N> load_blocked(const double* array, Index record, Index width, Index first = 0) {
  const auto lane = lanes == max_lanes ? 0 : record & (max_lanes - 1);
  const double* start = array + ((record - lane) * width) + lane;
  Reals<N> values;
  DGLIMIT_UNROLL for (int i = 0; i < N; ++i) values[i] = load(start + ((first + i) * max_lanes));
  return values;
}

struct MeshCells {
  Index slot;

  template <int N>
  DGLIMIT_INLINE Reals<N> load(const View& field) const {
    const double* first = field.data + (slot * record_width(N));
    if constexpr (N == 1) return {DGLIMIT_ISA::load(first)};
    return gather<N>([first](int lane)
                         DGLIMIT_INLINE_LAMBDA { return first + (Index{lane} * record_width(N)); });
  }

  template <int N>
  DGLIMIT_INLINE void store(const View& field, const Reals<N>& values) const {
    double* first = field.data + (slot * record_width(N));
    if constexpr (N == 1) {
      DGLIMIT_ISA::store(first, values[0]);
    } else {
      const Records<N> records = transposed(values);
      DGLIMIT_UNROLL for (Index lane = 0; lane < lanes; ++lane) {
        store_record<N>(first + (lane * record_width(N)), records[lane]);
      }
    }
  }
};

template <class FluxLaw, int Q>
DGLIMIT_INLINE void record(const TracerFields& fields, Index place, const LimitedFlux<Q>& flux) {
  if constexpr (FluxLaw::records) {
    if (fields.recorded != nullptr) store(fields.recorded + place, flux.recorded);
  }
}

// What the faces of both layouts have in common. See method/advection.hpp for all that a face offers.
template <int Q, int Terms>
class MeshFace {
 public:
  MeshFace(const MeshLayout& mesh, const Law& law, const TracerFields& fields)
      : links_(mesh.links.data()),
        areas_(mesh.face_areas.data()),
        room_(fields.room.data),
        first_ghost_(mesh.first_ghost) {
    for (std::size_t m = 0; m < Terms && m < law.terms.size(); ++m)
      velocities_[m] = law.terms[m].velocity->values.data();
  }

  static constexpr int first_term = 0;
  Index place = 0;  // the first of `lanes` consecutive ones

  DGLIMIT_INLINE const FaceLink& link(int lane) const { return links_[place + lane]; }
  static constexpr bool carries(int /*m*/) { return true; }
  DGLIMIT_INLINE Reals<Q> velocity(int m) const { return load_blocked<Q>(velocities_[m], place, Q); }
  DGLIMIT_INLINE Range left_room() const { return as_range(from<2>(room_, 0)); }
  DGLIMIT_INLINE Range right_room() const { return as_range(from<2>(room_, 1)); }
  DGLIMIT_INLINE Real area() const { return load(areas_ + place); }
  static DGLIMIT_INLINE Mask left_is_ghost() { return Mask{}; }
  DGLIMIT_INLINE Mask right_is_ghost() const {
    return from_lanes([&](int lane) DGLIMIT_INLINE_LAMBDA -> double { return link(lane).slot[1]; }) >=
           static_cast<double>(first_ghost_);
  }

 protected:
  template <int N>
  DGLIMIT_INLINE Reals<N> from(const double* field, int side) const {
    return gather<N>([&](int lane) DGLIMIT_INLINE_LAMBDA {
      return field + (Index{link(lane).slot[side]} * record_width(N));
    });
  }

  const FaceLink* links_;
  Few<const double*, Terms> velocities_{};

 private:
  const double *areas_, *room_;
  Slot first_ghost_;
};

}  // namespace dglimit::DGLIMIT_ISA
