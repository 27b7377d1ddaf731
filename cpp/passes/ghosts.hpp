// The states in the ghost cells behind boundary faces.
#pragma once

#include "geometry/shapes.hpp"
#include "method/nonlinear.hpp"
#include "passes/layout.hpp"
#include "passes/selection.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Dim, int Width>
class GhostFiller {
 public:
  GhostFiller(const Layout& layout, Chosen chosen, const Law& law, const BoundaryData& data, View state)
      : ghosts_(layout.ghosts.data()), chosen_(chosen), law_(law), data_(data), state_(state) {}

  // Both count among the chosen ghosts.
  DGLIMIT_INLINE void fill_for_advection(Index begin, Index end) const {
    const double* flow = law_.terms[0].velocity->boundary_flow.data();
    for (Index i = begin; i < end; ++i) {
      const Index g = chosen_[i];
      const auto enters = [&] { return *std::min_element(flow + (g * Q), flow + ((g + 1) * Q)) < 0; };
      fill(g, data_.given[g] != 0 && enters() ? Outside::inflow : Outside::unused);
    }
  }

  // Data enters if any wave between it and the inner state does: f' can vanish at both of them.
  void fill_for_nonlinear(Index begin, Index end) const {
    Stage stage;
    stage.law = &law_;
    const NonlinearLaw<false> nonlinear(stage);
    for (Index first = begin; first < end; first += lanes) {
      const Index last = std::min(first + lanes, end);
      if (are_level(first, last)) {
        for (Index i = first; i < last; ++i) fill(chosen_[i], Outside::unused);
        continue;
      }
      const auto gathered = [&](const auto& value) {
        return from_lanes([&](int lane) { return value(chosen_[std::min(first + lane, last - 1)]); });
      };
      const auto inner = [&](Index g) { return state_(ghosts_[g].inner, 0); };
      const auto outer = [&](Index g) { return data_.given[g] != 0 ? data_.states[g * Width] : inner(g); };
      const auto velocity = [&](int m) {
        const double* flow = law_.terms[m].velocity->boundary_flow.data();
        Reals<Q> v;
        for (int q = 0; q < Q; ++q) v[q] = gathered([&](Index g) { return flow[(g * Q) + q]; });
        return v;
      };
      const Range states = hull(gathered(inner), gathered(outer));
      const Real inward = nonlinear.template any_wave_enters<Q>(velocity, states) ? splat(1) : Real{};
      for (int lane = 0; first + lane < last; ++lane) {
        fill(chosen_[first + lane], lane_of(inward, lane) > 0 ? Outside::inflow : Outside::outflow);
      }
    }
  }

 private:
  static constexpr int Q = face_points(Dim);
  enum class Outside : std::uint8_t { inflow, outflow, unused };

  // Whether the ghosts' data and inner cells hold constants that agree, so that the direction does not
  // matter.
  bool are_level(Index begin, Index end) const {
    for (Index i = begin; i < end; ++i) {
      const Index g = chosen_[i];
      for (int c = 0; c < Width; ++c) {
        const double inner = state_(ghosts_[g].inner, c);
        if ((c > 0 && inner != 0) || (data_.given[g] != 0 && data_.states[(g * Width) + c] != inner))
          return false;
      }
    }
    return true;
  }

  // Inflow takes the data, or else the inner average. Outflow mirrors the inner trace.
  DGLIMIT_INLINE void fill(Index g, Outside outside) const {
    const Ghost& ghost = ghosts_[g];
    const auto set = [&](const auto& value) DGLIMIT_INLINE_LAMBDA {
      DGLIMIT_UNROLL for (int c = 0; c < Width; ++c) state_(ghost.slot, c) = value(c);
    };
    if (outside == Outside::inflow && data_.given[g] != 0) {
      set([&](int c) { return data_.states[(g * Width) + c]; });
    } else if (outside == Outside::outflow) {
      double rise = 0;
      for (int k = 0; k < Dim; ++k) rise += state_(ghost.inner, 1 + k) * ghost.to_face[k];
      set([&](int c) {
        return state_(ghost.inner, c) - (c == 0 || c > Dim ? 0 : 2 * rise * ghost.dual[c - 1]);
      });
    } else {
      set([&](int c) { return c == 0 ? state_(ghost.inner, 0) : 0; });
    }
  }

  const Ghost* ghosts_;
  Chosen chosen_;
  const Law& law_;
  const BoundaryData& data_;
  View state_;
};

}  // namespace dglimit::DGLIMIT_ISA
