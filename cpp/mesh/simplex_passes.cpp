// The passes of a SimplexLayout. Compiled once for each instruction set.
#include "mesh/passes.hpp"
#include "mesh/simplex_kernel.hpp"

namespace dglimit::DGLIMIT_ISA {
namespace {

template <int Dim>
class SimplexPasses final : public MeshPasses<Dim> {
 public:
  SimplexPasses(const SimplexLayout& layout, int threads)
      : MeshPasses<Dim>(layout, threads), layout_(layout) {}

  Abilities abilities() const override { return {.finds_bounds = true}; }

  void run_stage(const Stage& stage, std::span<TracerFields> tracers, Region region) override {
    std::vector<const double*> node_ranges(tracers.size());
    for (Index i = 0; stage.finds_bounds && i < std::ssize(tracers); ++i) {
      node_ranges[i] = this->template vertex_ranges<1, state_width(Dim)>(tracers[i].in, i).by_node();
    }
    this->run_tiles(
        stage, tracers, region,
        [&]<class FluxLaw>(const FluxLaw& law, auto plain, const MeshTile& tile, Index i) {
          SimplexKernel<Dim, FluxLaw, plain>(layout_, stage, tracers[i], law).run(tile, node_ranges[i]);
        });
  }

  // Each cell takes the least factor that its faces allow.
  void limit_by_fluxes(const Stage& stage, const TracerFields& fields) override {
    this->limit_tiles(stage, [&]<class FluxLaw>(const FluxLaw& law, const MeshTile& tile) {
      const SimplexTile<Dim, 2> scratch(layout_, tile, fields, nullptr);
      SimplexFace<Dim, FluxLaw::face_terms> face(layout_, *stage.law, fields, scratch.records());
      for (face.place = tile.first_face; face.place < tile.end_face; face.place += lanes) {
        const SlopeFactors beta = law.template slope_factors<Dim>(face);
        scratch.store_results(scratch.results(face.place), {beta.left, beta.right});
      }
      for (auto held = scratch.first_cells(); held.slot < tile.end_slot; held.slot += lanes) {
        Real beta = splat(1);
        DGLIMIT_UNROLL for (int f = 0; f <= Dim; ++f) {
          const Reals<2> sides = held.results_of(f);
          beta = min(beta, held.outward(f) > 0 ? sides[0] : sides[1]);
        }
        MeshPasses<Dim>::scale_slopes({held.slot}, fields, beta);
      }
    });
  }

 private:
  const SimplexLayout& layout_;
};

}  // namespace

std::unique_ptr<Passes> passes(const SimplexLayout& layout, int threads) {
  if (layout.dim == 2) return std::make_unique<SimplexPasses<2>>(layout, threads);
  return std::make_unique<SimplexPasses<3>>(layout, threads);
}

}  // namespace dglimit::DGLIMIT_ISA
