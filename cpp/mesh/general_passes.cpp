// The passes of a GeneralLayout. Compiled once for each instruction set.
#include "mesh/general_kernel.hpp"
#include "mesh/passes.hpp"

namespace dglimit::DGLIMIT_ISA {
namespace {

template <int Dim>
class GeneralPasses final : public MeshPasses<Dim> {
 public:
  GeneralPasses(const GeneralLayout& layout, int threads)
      : MeshPasses<Dim>(layout, threads), layout_(layout) {}

  Abilities abilities() const override { return {}; }

  void run_stage(const Stage& stage, std::span<TracerFields> tracers, Region region) override {
    this->run_tiles(stage, tracers, region,
                    [&]<class FluxLaw>(const FluxLaw& law, auto plain, const MeshTile& tile, Index i) {
                      GeneralKernel<Dim, FluxLaw, plain>(layout_, stage, tracers[i], law).run(tile);
                    });
  }

  // Each cell takes the least factor that its faces allow.
  void limit_by_fluxes(const Stage& stage, const TracerFields& fields) override {
    this->limit_tiles(stage, [&]<class FluxLaw>(const FluxLaw& law, const MeshTile& tile) {
      const Index places = tile.places();
      double* factors = thread_scratch(places);
      std::fill_n(factors, places, 1.0);
      GeneralFace<Dim, FluxLaw::face_terms> face(layout_, *stage.law, fields);
      for (face.place = tile.first_face; face.place < tile.end_face; face.place += lanes) {
        typename decltype(face)::Sides sides{};
        face.gather_sides(sides);
        face.sides = &sides;
        const SlopeFactors beta = law.template slope_factors<face_points(Dim)>(face);
        DGLIMIT_UNROLL for (int lane = 0; lane < lanes; ++lane) {
          const auto [left, right] = face.link(lane).local;
          factors[left] = std::min(factors[left], lane_of(beta.left, lane));
          factors[right] = std::min(factors[right], lane_of(beta.right, lane));
        }
      }
      for (Index slot = tile.first_slot; slot < tile.end_slot; slot += lanes) {
        MeshPasses<Dim>::scale_slopes({slot}, fields, load(factors + (slot - tile.first_slot)));
      }
    });
  }

 private:
  const GeneralLayout& layout_;
};

}  // namespace

std::unique_ptr<Passes> passes(const GeneralLayout& layout, int threads) {
  return with_dimension(layout.dim, [&](auto d) -> std::unique_ptr<Passes> {
    return std::make_unique<GeneralPasses<d>>(layout, threads);
  });
}

}  // namespace dglimit::DGLIMIT_ISA
