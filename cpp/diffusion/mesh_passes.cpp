// Diffusion on a mesh. Compiled once for each instruction set.
#include "diffusion/combinations.hpp"
#include "diffusion/mesh_conduction.hpp"
#include "mesh/access.hpp"
#include "method/residual.hpp"

namespace dglimit::DGLIMIT_ISA {
namespace {

// A potential's `gradients` hold each cell's linear function. Its `multipliers` hold the part of the cell's
// gain that is known without its neighbours' multipliers, and then its own.
// `Sides` is the number that every cell has, or zero if that is not known when compiling.
template <int Dim, int Sides>
class MeshRates : public MeshConduction {
 public:
  using MeshConduction::MeshConduction;

  void prepare(Potential& w, Halo& halo) const final {
    if (!w.gradients.view) {
      w.gradients = layout_.allocate(width);
      w.multipliers = layout_.allocate(width);
    }
    const View linear = w.gradients.view, multipliers = w.multipliers.view;
    halo.fill({w.values});
    for_all_cells([&](Index slot)
                      DGLIMIT_INLINE_LAMBDA { MeshCells{slot}.store(linear, fitted(w.values, slot)); });
    for (const Ghost& ghost : layout_.ghosts) linear(ghost.slot, 0) = w.values(ghost.slot, 0);
    halo.fill({linear});
    for_all_cells([&](Index slot) DGLIMIT_INLINE_LAMBDA {
      MeshCells{slot}.store(multipliers, from_faces(linear, slot));
    });
    halo.fill({multipliers});
  }

  void relax_slopes(Potential& w, View state, double dt, Halo& halo) const final {
    halo.fill({w.values});
    for_all_cells([&](Index slot) DGLIMIT_INLINE_LAMBDA {
      const State<Dim> target = fitted(w.values, slot);
      State<Dim> u = MeshCells{slot}.load<width>(state);
      const Real pull = dt * load(&relaxation_[slot]);
      const Real share = pull / (1 + pull);
      DGLIMIT_UNROLL for (int c = 1; c < width; ++c) u[c] += share * (target[c] - u[c]);
      MeshCells{slot}.store(state, u);
    });
  }

 protected:
  static constexpr bool has_contiguous_averages = false;

  Index n_runs() const { return chunk_count(layout_.swept_slots); }

  template <bool WithRate, class Visit>
  DGLIMIT_INLINE void for_cells(const Potential& w, Index run, const Visit& visit) const {
    for_slots(run, [&](Index slot) DGLIMIT_INLINE_LAMBDA {
      Real gain{};
      if constexpr (WithRate) {
        const View multipliers = w.multipliers.view;
        const State<Dim> own = MeshCells{slot}.load<width>(multipliers);
        gain = own[0];
        const Index count = sides(slot);
#pragma GCC unroll 4
        for (Index n = 0; n < count; ++n) {
          gain -= dot(of_side(other_weights_, slot, n), slopes_of(across(multipliers, slot, n)));
        }
      }
      const Real per_mass = load(per_mass_.data + slot);
      visit(slot, gain * per_mass, per_mass > 0);
    });
  }

 private:
  using At = ConductionRecords<Dim>;
  static constexpr int width = state_width(Dim);

  template <class Work>
  DGLIMIT_INLINE void for_slots(Index run, const Work& work) const {
    const Index end = std::min((run + 1) * chunk_size, layout_.swept_slots);
    for (Index slot = run * chunk_size; slot < end; slot += lanes) work(slot);
  }

  template <class Work>
  void for_all_cells(const Work& work) const {
    parallel_for(n_runs(), threads_, [&](Index run) { for_slots(run, work); });
  }

  DGLIMIT_INLINE State<Dim> across(View field, Index slot, Index side) const {
    const Slot* slots = &across_[record(slot, side)];
    return gather<width>([&](int lane) DGLIMIT_INLINE_LAMBDA {
      return field.data + (Index{slots[lane]} * record_width(width));
    });
  }

  DGLIMIT_INLINE Index sides(Index slot) const { return Sides > 0 ? Sides : layout_.side_room.length(slot); }
  DGLIMIT_INLINE Index record(Index slot, Index side) const {
    return Sides > 0 ? blocked(slot, Sides, side) : layout_.side_room.record(slot, side);
  }
  DGLIMIT_INLINE Index record_ahead(Index slot, Index side) const {
    return (Sides > 0 ? slot * Sides : layout_.side_room.row(slot)) + (prefetch_distance * sides(slot)) +
           (side * lanes);
  }

  DGLIMIT_INLINE Reals<Dim> of_side(const Buffer& weights, Index slot, Index side) const {
    prefetch<Reuse::soon, lanes, Dim>(weights.data(), record_ahead(slot, side));
    return load_blocked<Dim>(weights.data(), record(slot, 0), Dim, side * Dim);
  }

  DGLIMIT_INLINE Reals<Dim> solved(Index slot, const Reals<Dim>& sums) const {
    return symmetric_times<Dim>(
        load_blocked<triangle_size(Dim)>(normal_inverses_.data(), slot, triangle_size(Dim)), sums);
  }

  static DGLIMIT_INLINE State<Dim> joined(Real first, const Reals<Dim>& rest) {
    State<Dim> u{first};
    DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) u[1 + k] = rest[k];
    return u;
  }

  DGLIMIT_INLINE State<Dim> fitted(View values, Index slot) const {
    const Real own = load_averages<false>(values, slot);
    Reals<Dim> sums{};
    const Index count = sides(slot);
#pragma GCC unroll 4
    for (Index n = 0; n < count; ++n) {
      const Slot* slots = &across_[record(slot, n)];
      const Real rise =
          from_lanes([&](int lane) DGLIMIT_INLINE_LAMBDA { return values(slots[lane], 0); }) - own;
      const Reals<Dim> weight = of_side(gradient_weights_, slot, n);
      DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) sums[k] += weight[k] * rise;
    }
    return joined(own, sums);
  }

  DGLIMIT_INLINE State<Dim> from_faces(View linear, Index slot) const {
    const State<Dim> u = MeshCells{slot}.load<width>(linear);
    const Reals<Dim> g = slopes_of(u);
    Reals<Dim> by_gradient;
    DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) by_gradient[k] =
        dot(load_blocked<Dim>(energies_.data(), slot, Index{Dim} * Dim, Index{k} * Dim), g);
    Real gain{};
    const Index first_side = record(slot, 0);
    const Index count = sides(slot);
#pragma GCC unroll 4
    for (Index n = 0; n < count; ++n) {
      const auto at = [&](Index first) DGLIMIT_INLINE_LAMBDA {
        return load_blocked<Dim>(faces_.data(), first_side, At::of_face, (n * At::of_face) + first);
      };
      prefetch<Reuse::soon, lanes, At::of_face>(faces_.data(), record_ahead(slot, n));
      const State<Dim> other = across(linear, slot, n);
      const Reals<Dim> offset = at(At::own_offset), own_flux = at(At::own_flux);
      const Real jump = (other[0] - u[0]) + (dot(at(At::other_offset), slopes_of(other)) - dot(offset, g));
      const Real penalty =
          load_blocked<1>(faces_.data(), first_side, At::of_face, (n * At::of_face) + At::penalty)[0];
      const Real inflow = dot(own_flux, g) + dot(at(At::other_flux), slopes_of(other)) + penalty * jump;
      gain += inflow;
      DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) {
        by_gradient[k] += jump * own_flux[k] - inflow * offset[k];
      }
    }
    const Reals<Dim> multiplier = solved(slot, by_gradient);
    return joined(gain + dot(load_blocked<Dim>(total_weights_.data(), slot, Dim), multiplier), multiplier);
  }
};

}  // namespace

std::unique_ptr<Conduction> conduction(const MeshLayout& layout, int threads) {
  return with_dimension(layout.dim, [&](auto d) -> std::unique_ptr<Conduction> {
    if (layout.max_faces == d + 1)
      return std::make_unique<Combinations<MeshRates<d, d + 1>>>(layout, threads);
    return std::make_unique<Combinations<MeshRates<d, 0>>>(layout, threads);
  });
}

}  // namespace dglimit::DGLIMIT_ISA
