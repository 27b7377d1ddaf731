// A velocity on a mesh starts with v·n at each stored point of each place, blocked.
#pragma once

#include "mesh/general_layout.hpp"
#include "mesh/simplex_layout.hpp"
#include "passes/velocity_format.hpp"

namespace dglimit {

class MeshVelocityFormat : public VelocityFormat {
 public:
  // `size` is that of a velocity's values.
  MeshVelocityFormat(const MeshLayout& layout, Index size) : layout_(layout), size_(size) {}

  [[nodiscard]] std::shared_ptr<Velocity> from_faces(std::span<const double> normal_velocity,
                                                     int threads) const final;
  [[nodiscard]] std::shared_ptr<Velocity> uniform(const std::array<double, 3>& v, int threads) const final;
  void cell_rates(const Law& law, Index begin, std::span<CellRates> rates) const final;

 protected:
  struct Given {
    std::span<const double> normal_velocity;
    bool varies;  // in space
  };

  // The view's number for a stored point.
  [[nodiscard]] virtual int given_point(Index /*place*/, int q) const { return q; }
  virtual void store_cell(const Given& /*given*/, Index /*cell*/, double /*divergence*/,
                          Velocity& /*velocity*/) const {}

 private:
  [[nodiscard]] std::shared_ptr<Velocity> stored(const Given& given, int threads) const;

  const MeshLayout& layout_;
  Index size_;
};

std::unique_ptr<VelocityFormat> velocity_format(const GeneralLayout& layout);
std::unique_ptr<VelocityFormat> velocity_format(const SimplexLayout& layout);

}  // namespace dglimit
