// Evaluating a tabulated function.
#pragma once

#include "base/records.hpp"
#include "inputs/law.hpp"

namespace dglimit::DGLIMIT_ISA {

// The row of a table in which each lane lies, and how far along it.
struct Knot {
  Few<std::uint32_t, lanes> offset;  // in doubles
  mutable Real s;
};

struct Piece {
  Reals<4> c;
  Real s, per_spacing;

  DGLIMIT_INLINE Real value() const { return (c[0] + s * c[1]) + (s * s) * (c[2] + s * c[3]); }
  DGLIMIT_INLINE Real slope() const { return (c[1] + s * (2 * c[2] + 3 * s * c[3])) * per_spacing; }
  DGLIMIT_INLINE Real curvature() const { return (2 * c[2] + 6 * s * c[3]) * per_spacing * per_spacing; }
};

class Table {
 public:
  Table() = default;
  explicit Table(const Cubics& cubics)
      : rows_(cubics.rows.empty() ? nullptr : cubics.rows.front().data()),
        lower_(splat(cubics.lower)),
        per_spacing_(splat(1 / cubics.spacing)),
        last_row_(splat(static_cast<double>(std::ssize(cubics.rows) - 1))) {}

  DGLIMIT_INLINE void locate(Real u, Knot& knot) const {
    const Real x = (u - lower_) * per_spacing_;
    const Real inside = clamp(x, {Real{}, last_row_});  // NaN becomes row 0
#if DGLIMIT_LANES == 1
    knot.offset[0] = 4 * static_cast<std::uint32_t>(inside);
    knot.s = x - static_cast<std::int32_t>(inside);
#else
    using Rows = std::int32_t __attribute__((vector_size(4 * lanes)));
    const Rows row = __builtin_convertvector(inside, Rows);
    const Rows offset = 4 * row;
    __builtin_memcpy(knot.offset.values, &offset, sizeof offset);
#if DGLIMIT_LANES == 4
    knot.s = x - _mm256_floor_pd(inside);
#else
    knot.s = x - __builtin_convertvector(row, Real);
#endif
#endif
  }

  DGLIMIT_INLINE Piece piece(const Knot& knot) const {
    // NOLINTNEXTLINE(clang-analyzer-core.NullPointerArithm): a table without rows is never read
    const auto row = [&](int lane) DGLIMIT_INLINE_LAMBDA { return rows_ + knot.offset[lane]; };
    return {gather<4>(row), knot.s, per_spacing_};
  }

  DGLIMIT_INLINE Piece operator()(Real u) const {
    Knot knot;
    locate(u, knot);
    return piece(knot);
  }

 private:
  const double* rows_ = nullptr;
  Real lower_{}, per_spacing_{}, last_row_{};
};

}  // namespace dglimit::DGLIMIT_ISA
