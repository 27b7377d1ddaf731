#include "geometry/locator.hpp"

#include "geometry/cell.hpp"

namespace dglimit::geometry {
namespace {

std::vector<BoxTree::Item> cell_boxes(const MeshCorners& mesh) {
  check_indices(mesh);
  std::vector<BoxTree::Item> items(mesh.n_cells());
  for (std::size_t cell = 0; cell < items.size(); ++cell) items[cell] = {Cell(mesh, cell).bounds(), cell};
  return items;
}

}  // namespace

Locator::Locator(const MeshCorners& mesh) : mesh_(mesh), cells_(cell_boxes(mesh)) {}

std::vector<Index> Locator::locate(std::span<const double> points) const {
  std::vector<Index> found(points.size() / dim(), kNone);
  for (std::size_t i = 0; i < found.size(); ++i) {
    const Vector point = dense::row<3>(points, i, dim());
    cells_.any_of({point, point}, [&](std::size_t cell) {
      // Of the cells that meet at a point, the first, so that a piece of the mesh agrees with the whole.
      const bool comes_first = found[i] == kNone || static_cast<Index>(cell) < found[i];
      if (comes_first && Cell(mesh_, cell).contains(point)) found[i] = static_cast<Index>(cell);
      return false;
    });
  }
  return found;
}

}  // namespace dglimit::geometry
