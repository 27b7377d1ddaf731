// A SimplexLayout stores nothing of a velocity for its cells, unless div v has a gradient.
#include "mesh/velocity.hpp"

namespace dglimit {

namespace {

class SimplexVelocityFormat final : public MeshVelocityFormat {
 public:
  explicit SimplexVelocityFormat(const SimplexLayout& layout)
      : MeshVelocityFormat(layout, std::ssize(layout.links) * layout.stored_points), simplices_(layout) {}

  // Stores what ∫ v has over the kernel's own ∮ r v·n.
  void set_cell_means(Velocity& velocity, std::span<const double> means) const override {
    const MeshView& mesh = simplices_.mesh;
    require_size(means, mesh.n_owned * mesh.dim);
    velocity.spreading = Buffer(simplices_.swept_slots * mesh.dim);
    with_vectors(mesh, [&](const auto& geometry) {
      for (Index cell = 0; cell < mesh.n_owned; ++cell) {
        auto excess = mesh.volumes[cell] * geometry.row(means, cell);
        for (const Slot side : simplices_.sides[cell]) {
          const Slot place = simplices_.place_of_face[side / 2];
          for (int q = 0; q < mesh.dim; ++q) {
            excess += -outward(side) * velocity.values[blocked(place, mesh.dim, q)] *
                      geometry.offset(side / 2, side % 2, given_point(place, q));
          }
        }
        for (int k = 0; k < mesh.dim; ++k)
          velocity.spreading[blocked(simplices_.slots[cell], mesh.dim, k)] = excess[k];
      }
    });
  }

 private:
  [[nodiscard]] int given_point(Index place, int q) const override { return simplices_.points[place][q]; }

  const SimplexLayout& simplices_;
};

}  // namespace

std::unique_ptr<VelocityFormat> velocity_format(const SimplexLayout& layout) {
  return std::make_unique<SimplexVelocityFormat>(layout);
}

}  // namespace dglimit
