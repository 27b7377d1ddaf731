// A Runge–Kutta stage on a grid, as a kernel for `Sweep`.
#pragma once

#include "grid/sweep.hpp"
#include "method/residual_box.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Dim, class FluxLaw, bool Plain>
class GridKernel {
 public:
  static constexpr int width = state_width(Dim);
  static constexpr bool records = FluxLaw::records;
  // The flux, its moment along each other axis, a nonlinear flux's entropy production, and what is recorded.
  static constexpr int face_results = Dim + (FluxLaw::nonlinear ? 1 : 0) + (records ? 1 : 0);
  static constexpr int terms = FluxLaw::face_terms;
  static constexpr bool is_plain = Plain;
  static constexpr bool prepares = !FluxLaw::always_mcl;
  static constexpr bool prepares_cells = FluxLaw::nonlinear;
  using Results = Reals<face_results>;

  // `past_cache` is for output that will have left the cache before it is read.
  GridKernel(const GridLayout& grid, const Stage& stage, const TracerFields& fields, const FluxLaw& law,
             bool past_cache)
      : grid_(grid), stage_(stage), fields_(fields), law_(law), past_cache_(past_cache) {}

  const FluxLaw& law() const { return law_; }

  void run(const Box& box) const {
    Sweep<Dim, GridKernel>(grid_, stage_, fields_, *this, box).run();
    if (past_cache_) finish_streaming();
  }

  // `Ways` are those in which the flow is known to cross the faces.
  template <unsigned Ways, int Axis>
  DGLIMIT_INLINE Results face(const GridFace<Dim, Axis, terms>& face) const {
    if constexpr (Ways != 0) {
      return face.template one_way_results<(Ways & all_rightward(Axis)) != 0, Plain>();
    } else if constexpr (prepares) {
      return face.template prepared<face_results>();
    } else {
      if (face.crosses(all_rightward(Axis))) return face.template one_way_results<true, Plain>();
      if (face.crosses(all_leftward(Axis))) [[likely]]
        return face.template one_way_results<false, Plain>();
      // A copy, so that the caller's stays in registers.
      return two_way_face(GridFace<Dim, Axis, terms>(face));
    }
  }

  // Works out a row's faces from `face.x` to `end`, ahead of the loop over its cells.
  template <int Axis>
  [[gnu::noinline]] void prepare_faces(GridFace<Dim, Axis, terms> face, Index end, double* out) const {
    const auto finish = [&](const LimitedFlux<Q>& flux) DGLIMIT_INLINE_LAMBDA {
      store_components(out + face.x, pitch, results_of<Axis>(flux));
    };
    if constexpr (FluxLaw::nonlinear && terms == 1) {
      in_batches<Samples<Q>>(
          face.x, end, [&](auto& samples) DGLIMIT_INLINE_LAMBDA { law_.sampler().locate(face, 0, samples); },
          [&](auto& samples) DGLIMIT_INLINE_LAMBDA { law_.sampler().look_up(face, 0, samples); },
          [&](auto& samples) DGLIMIT_INLINE_LAMBDA { finish(law_.face_flux(face, samples)); });
    } else {
      for (; face.x < end; face.x += lanes) finish(law_.template face_flux<Q>(face));
    }
  }

  // The same for the means of each term of a nonlinear flux over the cells.
  [[gnu::noinline]] void prepare_cells(const Position& p, View in, Index end, double* out) const {
    const Index first = grid_.slot(p);
    for (int m = 0; m < law_.n_terms(); ++m, out += 2 * pitch) {
      const bool uniform = grid_velocity(stage_.law->terms[m]).uniform;  // then g' meets only zeros
      Index x = 0;
      in_batches<Few<Knot, 2>>(
          x, end,
          [&](auto& knots) DGLIMIT_INLINE_LAMBDA {
            const State<Dim> u = GridCells{first + x}.load<width>(in);
            law_.tables().locate_cell(m, u[0], box_variance<Dim>(u), knots);
          },
          [&](auto& knots) DGLIMIT_INLINE_LAMBDA {
            const CellFlux g = law_.tables().in_cell(m, knots);
            store(out + x, g.value);
            store(out + pitch + x, uniform ? Real{} : g.slope);
          });
    }
  }

  // A plain stage folds Δt into the weights, and sums straight onto the slopes. The average's change is
  // always summed apart, where the fluxes of a constant cancel.
  class Row {
   public:
    struct Cells {
      State<Dim> u, sum;
      Real production;
    };

    DGLIMIT_INLINE Row(const GridKernel& kernel, const Position& p, View in, View out, const double* prepared)
        : update_(kernel.stage_, kernel.fields_),
          dt_(splat(kernel.stage_.dt)),
          law_(kernel.law_),
          in_(in),
          out_(out),
          prepared_(prepared),
          recorded_(kernel.fields_.recorded),
          first_(kernel.grid_.slot(p)),
          advective_(!Plain && !FluxLaw::nonlinear && kernel.stage_.law->advective),
          past_cache_(may_stream && kernel.past_cache_),
          inverse_widths_(&kernel.grid_.directions[2].inverse_width[p[2]]) {
      DGLIMIT_UNROLL for (int d = 0; d < Dim - 1; ++d) weights_[d] =
          weights(splat(kernel.grid_.directions[d].inverse_width[p[d]]));
      for (int m = 0; !Plain && m < law_.n_terms(); ++m) {
        const Buffer& spreading = kernel.stage_.law->terms[m].velocity->spreading;
        spreading_[m] = spreading.size() > 0 ? &spreading[first_] : nullptr;
        spreads_ = spreads_ || spreading.size() > 0;
      }
    }

    DGLIMIT_INLINE Cells begin(Index x) const {
      Cells cells;
      cells.u = GridCells{first_ + x}.load<width>(in_);
      DGLIMIT_UNROLL for (int c = 0; c < width; ++c) cells.sum[c] = Plain && c > 0 ? cells.u[c] : empty_sum();
      cells.production = empty_sum();
      return cells;
    }

    template <int Axis>
    DGLIMIT_INLINE void add(Cells& cells, const GridFace<Dim, Axis, terms>& face, const Results& lower,
                            const Results& upper) const {
      State<Dim> residual;  // times the cell's width
      DGLIMIT_UNROLL for (int c = 0; c < width; ++c) residual[c] = empty_sum();
      for (int m = 0; m < terms; ++m) {
        if (!face.carries(m)) continue;
        const CellFlux g = cell_flux(face.first_term + m, cells, face.x);
        add_volume_terms<Dim, Axis>(residual, cells.u, g, face.lower_moments(m), face.own_moments(m),
                                    advective_);
      }
      add_surface_terms<Dim, Axis>(residual, lower, upper);
      const Reals<2> weight = Axis == Dim - 1 ? weights(load(inverse_widths_ + face.x)) : weights_[Axis];
      DGLIMIT_UNROLL for (int c = 0; c < width; ++c) cells.sum[c] += weight[c == 0 ? 0 : 1] * residual[c];
      if constexpr (FluxLaw::nonlinear) cells.production += weight[0] * (lower[Dim] + upper[Dim]);
      if constexpr (records) {
        if (recorded_ == nullptr) return;
        store_components(recorded_ + (2 * Axis * in_.component_stride) + first_ + face.x,
                         in_.component_stride, Reals<2>{lower[face_results - 1], upper[face_results - 1]});
      }
    }

    DGLIMIT_INLINE void finish(Cells& cells, Index x) const {
      const GridCells at{first_ + x};
      if constexpr (Plain) {
        cells.sum = update_.with_source(at, cells.sum, dt_);
        cells.sum[0] += cells.u[0];
        at.store(out_, update_.finish(at, cells.sum), past_cache_);
      } else {
        State<Dim>& rate = cells.sum;
        for (int m = 0; spreads_ && m < law_.n_terms(); ++m) {
          if (spreading_[m] == nullptr) continue;
          const Reals<Dim> spread = load_components<Dim>(spreading_[m] + x, in_.component_stride);
          DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) rate[1 + k] +=
              cell_flux(m, cells, x).value * spread[k] * (1 / slope_mass);
        }
        const Real slope_work = slope_mass * dot(slopes_of(cells.u), slopes_of(rate));
        const Damping damping =
            law_.slope_damping(cells.u[0], box_variance<Dim>(cells.u), slope_work, cells.production);
        at.store(out_, update_(at, cells.u, rate, damping), past_cache_);
      }
    }

    // A row's last vector may reach past the grid, where values must not be left to grow.
    DGLIMIT_INLINE void end(Index count) const {
      for (Index x = count; x % lanes != 0; ++x) {
        for (int c = 0; c < width; ++c) out_(first_ + x, c) = 0;
      }
    }

   private:
    static constexpr bool may_stream = Dim != 2 || !Plain;  // it slows that loop by 3 to 10%

    DGLIMIT_INLINE CellFlux cell_flux(int m, const Cells& cells, Index x) const {
      if constexpr (!FluxLaw::nonlinear) return law_.cell_flux(m, cells.u[0], box_variance<Dim>(cells.u));
      const Reals<2> g = load_components<2>(prepared_ + (2 * m * pitch) + x, pitch);
      return {g[0], g[1]};
    }

    // Of one axis's residual: for the average, and for the slopes.
    DGLIMIT_INLINE Reals<2> weights(Real inverse_width) const {
      const Real weight = Plain ? dt_ * inverse_width : inverse_width;
      return {weight, weight * (1 / slope_mass)};
    }

    CellUpdate<width, Plain> update_;
    Real dt_;
    Few<Reals<2>, Dim> weights_{};
    const FluxLaw& law_;
    View in_, out_;
    const double* prepared_;
    double* recorded_;
    Index first_;
    bool advective_, past_cache_, spreads_ = false;
    const double* inverse_widths_;  // along the row
    Few<const double*, terms_of<FluxLaw>> spreading_{};
  };

 private:
  static constexpr int Q = face_points(Dim);
  static constexpr Index pitch = scratch_pitch<Dim>;

  template <int Axis>
  DGLIMIT_INLINE Results results_of(const LimitedFlux<Q>& flux) const {
    Results results = box_results<Dim, Axis, face_results>(flux);
    if constexpr (FluxLaw::nonlinear) results[Dim] = flux.entropy_production;
    if constexpr (records) results[face_results - 1] = flux.recorded;
    return results;
  }

  // Compiled once, so that two boxes that share a face get the same bits for it. Each face takes the
  // formula that it would among others like it, since ranks group the faces differently.
  template <int Axis>
  [[gnu::noinline]] Results two_way_face(const GridFace<Dim, Axis, terms>& face) const {
    const Reals<Q> v = face.velocity(0);
    Range speeds{v[0], v[0]};
    DGLIMIT_UNROLL for (int q = 1; q < Q; ++q) speeds = hull(speeds, v[q]);
    const Mask rightward = speeds.lower >= 0;
    const Mask leftward = (speeds.upper <= 0) & !rightward;
    Results results{};
    if (any(!(rightward | leftward))) results = results_of<Axis>(law_.template face_flux<Q>(face));
    const auto take = [&](Mask mask, const Results& one_way) DGLIMIT_INLINE_LAMBDA {
      DGLIMIT_UNROLL for (int r = 0; r < face_results; ++r) results[r] = mask ? one_way[r] : results[r];
    };
    if (any(rightward)) take(rightward, face.template one_way_results<true, Plain>());
    if (any(leftward)) take(leftward, face.template one_way_results<false, Plain>());
    return results;
  }

  const GridLayout& grid_;
  const Stage& stage_;
  const TracerFields& fields_;
  const FluxLaw& law_;
  bool past_cache_;
};

}  // namespace dglimit::DGLIMIT_ISA
