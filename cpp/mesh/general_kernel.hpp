// A Runge–Kutta stage on one tile of a GeneralLayout.
#pragma once

#include "mesh/general_face.hpp"
#include "method/residual.hpp"

namespace dglimit::DGLIMIT_ISA {

template <int Dim, class FluxLaw, bool Plain>
class GeneralKernel {
 public:
  GeneralKernel(const GeneralLayout& mesh, const Stage& stage, const TracerFields& fields, const FluxLaw& law)
      : mesh_(mesh), stage_(stage), fields_(fields), law_(law) {}

  void run(const MeshTile& tile) const {
    double* sums = thread_scratch(tile.places() * pitch);
    std::fill_n(sums, tile.places() * pitch, 0.0);
    add_faces(tile, sums);
    update_cells(tile, sums);
    for (Index i = 0; fields_.outflows != nullptr && i < std::ssize(tile.ghosts); ++i)
      fields_.outflows[tile.ghosts[i]] = sums[tile.ghost_place(i) * pitch];
  }

 private:
  static constexpr int Q = face_points(Dim);
  static constexpr int width = state_width(Dim);
  // A cell sums the flux into it, its moments about the centroid, and a nonlinear flux's entropy production.
  static constexpr int n_sums = width + (FluxLaw::nonlinear ? 1 : 0);
  static constexpr Index pitch = round_up(n_sums, chunk_width(n_sums));
  static constexpr int triangle = triangle_size(Dim);
  static constexpr Index velocity_width = Dim + (Dim * Dim);

  // While a tile's faces are worked out, its cells' data and the next tile's states can arrive.
  class Ahead {
   public:
    Ahead(const GeneralKernel& kernel, const MeshTile& tile)
        : first_(tile.first_slot),
          next_(tile.end_slot),
          cells_per_step_(((next_ - first_) * lanes << fraction_bits) / (tile.end_face - tile.first_face)),
          outer_((&tile == &kernel.mesh_.tiles.back() ? &tile : &tile + 1)->outer),
          geometry_(kernel.mesh_.cell_geometry.data()),
          velocity_(&kernel.stage_.law->terms[0].velocity->values[kernel.mesh_.cell_velocity_start()]),
          in_(kernel.fields_.in.data),
          bounds_(kernel.fields_.bounds.data) {}

    DGLIMIT_INLINE void prefetch_share(Index step) const {
      constexpr Index cells = Dim == 3 ? 2 : 3;  // per step, at most
      const Index done = step * cells_per_step_ >> fraction_bits;
      prefetch<cell_data, cells, 1 + triangle>(geometry_, first_ + done);
      prefetch<cell_data, cells, velocity_width>(velocity_, first_ + done);
      prefetch<Reuse::soon, cells, record_width(width)>(in_, next_ + done);
      prefetch<Reuse::soon, cells, 2>(bounds_, next_ + done);
      if (step >= std::ssize(outer_)) return;
      prefetch<Reuse::soon, 1, record_width(width)>(in_, outer_[step]);
      prefetch<Reuse::soon, 1, 2>(bounds_, outer_[step]);
    }

   private:
    static constexpr int fraction_bits = 10;
    // In 3D a tile's data outlasts what is kept of lines that are marked as read once.
    static constexpr Reuse cell_data = Dim == 3 ? Reuse::soon : Reuse::none;
    Index first_, next_, cells_per_step_;
    std::span<const Slot> outer_;
    const double *geometry_, *velocity_, *in_, *bounds_;
  };

  [[gnu::noinline]] void add_faces(const MeshTile& tile, double* sums) const {
    constexpr Index batch_size = Dim == 3 ? 2 : 4;  // more would ask for too many cache lines at once
    using Face = GeneralFace<Dim, FluxLaw::face_terms>;
    struct Item {
      typename Face::Sides sides;
      Reals<n_sums> crossing;
    };
    Face face(mesh_, *stage_.law, fields_);
    const Ahead ahead(*this, tile);
    const Index first = face.place = tile.first_face;
    in_batches<Item, batch_size>(
        face.place, tile.end_face, [&](Item& item) DGLIMIT_INLINE_LAMBDA { face.gather_sides(item.sides); },
        [&](Item& item) DGLIMIT_INLINE_LAMBDA {
          face.prefetch_ahead();
          face.sides = &item.sides;
          const LimitedFlux<Q> flux = law_.template face_flux<Q>(face);
          record<FluxLaw>(fields_, face.place, flux);
          if (fields_.fluxes != nullptr) store(fields_.fluxes + face.place, flux.total);
          integrate(face, flux, item.crossing);
        },
        [&](Item& item) DGLIMIT_INLINE_LAMBDA {
          ahead.prefetch_share((face.place - first) / lanes);
          scatter(face, item.crossing, sums);
        });
  }

  // The flux out of the left cell, its moments about that cell's centroid, and the entropy production.
  template <class Face>
  static DGLIMIT_INLINE void integrate(const Face& face, const LimitedFlux<Q>& flux,
                                       Reals<n_sums>& crossing) {
    const State<Dim> term =
        surface_term<Dim>(flux, [&](int q) DGLIMIT_INLINE_LAMBDA { return face.offset(q); });
    DGLIMIT_UNROLL for (int c = 0; c < width; ++c) crossing[c] = term[c];
    if constexpr (FluxLaw::nonlinear) crossing[width] = flux.entropy_production;
  }

  template <class Face>
  static DGLIMIT_INLINE void scatter(const Face& face, const Reals<n_sums>& crossing, double* sums) {
    Reals<n_sums> taken{crossing[0]};
    Reals<n_sums> given{crossing[0]};
    DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) {
      taken[1 + k] = crossing[1 + k];
      given[1 + k] = crossing[1 + k] - crossing[0] * face.shift()[k];
    }
    if constexpr (FluxLaw::nonlinear) {
      taken[width] = -crossing[width];
      given[width] = crossing[width];
    }
    const Records<n_sums> from_left = transposed(taken);
    const Records<n_sums> to_right = transposed(given);
    DGLIMIT_UNROLL for (int lane = 0; lane < lanes; ++lane) {
      add_record<n_sums, -1>(sums + (face.link(lane).local[0] * pitch), from_left[lane]);
      add_record<n_sums, 1>(sums + (face.link(lane).local[1] * pitch), to_right[lane]);
    }
  }

  [[gnu::noinline]] void update_cells(const MeshTile& tile, const double* sums) const {
    const CellUpdate<width, Plain> update(stage_, fields_);
    const View in = fields_.in;
    const View out = fields_.out;
    const double* geometry = mesh_.cell_geometry.data();
    const double* divergence =
        stage_.law->advective ? &stage_.law->terms[0].velocity->values[mesh_.divergence_start()] : nullptr;
    Few<const double*, terms_of<FluxLaw>> velocities{};
    for (int m = 0; m < law_.n_terms(); ++m) {
      velocities[m] = &stage_.law->terms[m].velocity->values[mesh_.cell_velocity_start()];
    }

    for (Index slot = tile.first_slot; slot < tile.end_slot; slot += lanes, sums += lanes * pitch) {
      const MeshCells cells{slot};
      const State<Dim> u = cells.load<width>(in);
      const Reals<Dim> slopes = slopes_of(u);
      const Reals<n_sums> surface =
          gather<n_sums>([&](int lane) DGLIMIT_INLINE_LAMBDA { return sums + (lane * pitch); });
      const Real per_volume = load_blocked<1>(geometry, slot, 1 + triangle)[0];

      Reals<Dim> residual;  // ∫ ∇w·v g(u) − ∮ w H, per unit volume
      DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) residual[k] = per_volume * surface[1 + k];
      for (int m = 0; m < law_.n_terms(); ++m) {
        const CellFlux g = law_.cell_flux(m, u[0], variance_at(slot, slopes));
        const Reals<Dim> mean = load_blocked<Dim>(velocities[m], slot, velocity_width);
        DGLIMIT_UNROLL for (int k = 0; k < Dim; ++k) {
          const Reals<Dim> moment =
              load_blocked<Dim>(velocities[m], slot, velocity_width, Index{1 + k} * Dim);
          residual[k] += volume_term<Dim>(g, slopes, mean[k], moment);
        }
      }

      State<Dim> rate = rate_of_change<Dim>(per_volume * surface[0], residual,
                                            load_blocked<triangle>(geometry, slot, 1 + triangle, 1));
      if (!Plain && divergence != nullptr) add_expansion(rate, u, load(divergence + slot));
      const Damping damping = law_.slope_damping(u[0], variance_at(slot, slopes), dot(slopes, residual),
                                                 per_volume * surface[n_sums - 1]);
      cells.store(out, update(cells, u, rate, damping));
    }
  }

  DGLIMIT_INLINE Real variance_at(Index slot, const Reals<Dim>& slopes) const {
    return variance<Dim>(load_blocked<triangle>(mesh_.covariances.data(), slot, triangle), slopes);
  }

  const GeneralLayout& mesh_;
  const Stage& stage_;
  const TracerFields& fields_;
  const FluxLaw& law_;
};

}  // namespace dglimit::DGLIMIT_ISA
