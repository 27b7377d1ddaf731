#pragma once

#include "mesh/layout.hpp"
#include "passes/measures.hpp"

namespace dglimit {

class MeshMeasures final : public Measures {
 public:
  explicit MeshMeasures(const MeshLayout& layout) : layout_(layout) {}

  [[nodiscard]] double volume(Index cell) const override { return layout_.mesh.volumes[cell]; }
  [[nodiscard]] double surface(Index cell) const override {
    double total = 0;
    for (const Slot side : layout_.sides[cell]) total += layout_.face_areas[layout_.place_of_face[side / 2]];
    return total;
  }
  [[nodiscard]] bool is_box(Index cell) const override {
    return std::ssize(layout_.mesh.nodes(cell)) == 1 << layout_.dim;
  }
  [[nodiscard]] double slope_unit(Index /*cell*/, int /*axis*/) const override { return 1; }

 private:
  const MeshLayout& layout_;
};

}  // namespace dglimit
