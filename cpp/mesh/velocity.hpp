// Velocities on a mesh, and the rates that they set. All comes from v·n at the faces' points.
#pragma once

#include "mesh/general_layout.hpp"
#include "mesh/simplex_layout.hpp"
#include "passes/velocity_format.hpp"

namespace dglimit {

std::unique_ptr<VelocityFormat> velocity_format(const GeneralLayout& layout);
std::unique_ptr<VelocityFormat> velocity_format(const SimplexLayout& layout);

}  // namespace dglimit
