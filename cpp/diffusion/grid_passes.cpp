// Diffusion on a grid. Compiled once for each instruction set.
#include "diffusion/combinations.hpp"
#include "diffusion/grid_conduction.hpp"

namespace dglimit::DGLIMIT_ISA {
namespace {

template <int Dim>
class GridRates : public GridConduction {
 public:
  using GridConduction::GridConduction;

  void prepare(Potential& w, Halo& halo) const final {
    halo.fill({w.values});
    if (!is_tilted_) return;
    if (!w.gradients.view) w.gradients = grid_.allocate(Dim);
    for_all_cells(w, [leaning = leaning_.view,
                      leans = w.gradients.view](const Cells& cells) DGLIMIT_INLINE_LAMBDA {
      Reals<Dim> through;
      DGLIMIT_UNROLL for (int b = 0; b < Dim; ++b) through[b] = cells.inflow(2 * b + 1) - cells.inflow(2 * b);
      DGLIMIT_UNROLL for (int a = 0; a < Dim; ++a) {
        Real lean{};
        DGLIMIT_UNROLL for (int b = 0; b < Dim; ++b) {
          if (b != a) lean = multiply_add(load(&leaning(cells.slot, (a * Dim) + b)), through[b], lean);
        }
        store(&leans(cells.slot, a), lean);
      }
    });
    halo.fill({w.gradients.view});
  }

  void relax_slopes(Potential& w, View state, double dt, Halo& halo) const final {
    halo.fill({w.values});
    const auto relax = [&]<int Degree>() {
      for_all_cells(
          w, [state, half = of_half(0), rate = splat(6 * dt)](const Cells& cells) DGLIMIT_INLINE_LAMBDA {
            const auto moment = [&](int c) DGLIMIT_INLINE_LAMBDA {
              return state.data + cells.slot + (c * state.component_stride);
            };
            const Real pull = rate * cells.coefficient(per_mass);
            Reals<Dim> kept;
            DGLIMIT_UNROLL for (int a = 0; a < Dim; ++a) {
              const Real below = cells.inflow(2 * a), above = cells.inflow(2 * a + 1);
              kept[a] = 1 / multiply_add(pull, cells.coefficient(half + a), splat(1));
              store(moment(1 + a), kept[a] * multiply_add(0.5 * pull, above - below, load(moment(1 + a))));
              if constexpr (Degree == 2) {
                double* curvature = moment(second_moment(Dim, a, a));
                store(curvature, kept[a] * multiply_add((1.0 / 6) * pull, above + below, load(curvature)));
                DGLIMIT_UNROLL for (int b = 0; b < a; ++b) {
                  double* twist = moment(second_moment(Dim, a, b));
                  store(twist, kept[a] * kept[b] * load(twist));
                }
              }
            }
          });
    };
    return state.components == state_width(Dim) ? relax.template operator()<1>()
                                                : relax.template operator()<2>();
  }

 protected:
  static constexpr bool has_contiguous_averages = true;

  Index n_runs() const { return (std::ssize(pieces_) + pieces_per_run() - 1) / pieces_per_run(); }

  template <bool WithRate, class Visit>
  DGLIMIT_INLINE void for_cells(const Potential& w, Index run, const Visit& visit) const {
    const auto with_tilt = [&]<bool Tilted>() DGLIMIT_INLINE_LAMBDA {
      for_cells_of(w, run, [&visit, leans = w.gradients.view](const Cells& cells) DGLIMIT_INLINE_LAMBDA {
        Real gain = empty_sum();
        DGLIMIT_UNROLL for (int side = 0; side < (WithRate ? 2 * Dim : 0); ++side) {
          Real rise = cells.rise(side);
          if constexpr (Tilted) {
            const double* lean = leans.data + cells.slot + (side / 2 * leans.component_stride);
            const Real both = load(lean) + load(lean + cells.step(side));
            rise = side % 2 == 0 ? rise - both : rise + both;
          }
          gain = multiply_add(cells.coefficient(of_side(side)), rise, gain);
        }
        visit(cells.slot, gain * cells.coefficient(per_mass), cells.coefficient(per_mass) > 0);
      });
    };
    if constexpr (WithRate && Dim > 1) {
      if (is_tilted_) return with_tilt.template operator()<true>();
    }
    with_tilt.template operator()<false>();
  }

 private:
  struct Cells {
    Index slot;
    const double *values, *coefficients;
    Index pitch;
    Few<Index, Dim> strides;

    DGLIMIT_INLINE Index step(int side) const {
      const Index stride = side / 2 == Dim - 1 ? 1 : strides[side / 2];
      return side % 2 == 0 ? -stride : stride;
    }
    DGLIMIT_INLINE Real coefficient(Index kind) const { return load(coefficients + (kind * pitch)); }
    DGLIMIT_INLINE Real rise(int side) const {
      return load(values + slot + step(side)) - load(values + slot);
    }
    // By the two-point flux.
    DGLIMIT_INLINE Real inflow(int side) const {
      return multiply_add(coefficient(of_side(side)), rise(side), Real{});
    }
  };

  Index pieces_per_run() const { return 1 + (chunk_size / pitch_); }

  template <class Visit>
  DGLIMIT_INLINE void for_cells_of(const Potential& w, Index run, const Visit& visit) const {
    Cells cells{0, w.values.data, nullptr, pitch_, {}};
    for (int axis = 0; axis < Dim; ++axis)
      cells.strides[axis] = grid_.directions[direction_of(axis, Dim)].stride;
    const Index last = std::min((run + 1) * pieces_per_run(), std::ssize(pieces_));
    for (Index i = run * pieces_per_run(); i < last; ++i) {
      const Piece& piece = pieces_[i];
      cells.coefficients = &coefficients_[piece.coefficients];
      const Index end = piece.first_slot + piece.length;
      for (cells.slot = piece.first_slot; cells.slot < end; cells.slot += lanes, cells.coefficients += lanes)
        visit(cells);
    }
  }

  template <class Visit>
  void for_all_cells(const Potential& w, const Visit& visit) const {
    parallel_for(n_runs(), threads_, [&](Index run) { for_cells_of(w, run, Visit(visit)); });
  }
};

}  // namespace

std::unique_ptr<Conduction> conduction(const GridLayout& grid, int threads) {
  return with_dimension(grid.dim, [&](auto d) -> std::unique_ptr<Conduction> {
    return std::make_unique<Combinations<GridRates<d>>>(grid, threads);
  });
}

}  // namespace dglimit::DGLIMIT_ISA
