// The layout for cells of any shape. It stores the geometry of every face and cell.
#pragma once

#include "mesh/layout.hpp"

namespace dglimit {

class GeneralLayout final : public MeshLayout {
 public:
  explicit GeneralLayout(const MeshView& view, int threads = 1);

  // All are blocked.
  Buffer face_geometry;  // by place: the points' offsets, then the shift
  Buffer cell_geometry;  // by slot: 1/|K|, then the lower triangle of the inverse covariance
  Buffer covariances;    // by slot: the lower triangle

  // In a velocity's values, those at the faces are followed for each slot by its mean and the mean of v rᵀ,
  // both blocked, and then by div v.
  Index cell_velocity_width() const { return Index{dim} + (Index{dim} * dim); }
  Index cell_velocity_start() const { return std::ssize(links) * stored_points; }
  Index divergence_start() const { return cell_velocity_start() + (swept_slots * cell_velocity_width()); }
};

std::unique_ptr<StageVelocityFormat> velocity_format(const GeneralLayout& layout);

}  // namespace dglimit
