// The sizes and shapes of a layout's owned cells, in the caller's order.
#pragma once

#include "base/field.hpp"

namespace dglimit {

class Measures {
 public:
  virtual ~Measures() = default;
  [[nodiscard]] virtual double volume(Index cell) const = 0;
  [[nodiscard]] virtual double surface(Index cell) const = 0;
  [[nodiscard]] virtual bool is_box(Index cell) const = 0;  // an interval, quadrilateral or hexahedron
  // A stored slope is the derivative times this length.
  [[nodiscard]] virtual double slope_unit(Index cell, int axis) const = 0;
};

}  // namespace dglimit
