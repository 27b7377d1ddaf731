// Finds the cell that holds a point.
#pragma once

#include "geometry/box_tree.hpp"
#include "geometry/mesh.hpp"

namespace dglimit::geometry {

class Locator {
 public:
  // The cells must be positively oriented, and the mesh's arrays must outlive the locator.
  explicit Locator(const MeshCorners& mesh);

  // For (m, dim) points: a cell that holds each, to round-off, or kNone.
  std::vector<Index> locate(std::span<const double> points) const;

  std::size_t dim() const { return mesh_.dim; }

 private:
  MeshCorners mesh_;
  BoxTree cells_;
};

}  // namespace dglimit::geometry
