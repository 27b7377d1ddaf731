// A user's formula, as a list of operations on rows of values. Each place in a row is worked out on its own,
// so its bits do not depend on what shares the row.
#pragma once

#include <array>
#include <memory>
#include <span>
#include <vector>

#include "base/field.hpp"

namespace dglimit {

// NumPy's names. Truth is 1 or 0, and `where` also takes the fractions between them.
// clang-format off
#define DGLIMIT_OPERATIONS(X)                                                                              \
  X(positive) X(negative) X(add) X(subtract) X(multiply) X(divide) X(remainder) X(floor_divide) X(power)   \
  X(absolute) X(minimum) X(maximum) X(floor) X(rint) X(less) X(less_equal) X(equal) X(where)               \
  X(sqrt) X(cbrt) X(exp) X(expm1) X(log) X(log1p) X(erf) X(erfc)                                           \
  X(sin) X(cos) X(tan) X(arcsin) X(arccos) X(arctan) X(arctan2) X(sinh) X(cosh) X(tanh)                    \
  X(interpolated) X(held) X(parabola) X(parabola_slope)
// clang-format on

#define DGLIMIT_ENUMERATOR(name) name,
#define DGLIMIT_NAME(name) #name,
enum class Operation : std::uint8_t { DGLIMIT_OPERATIONS(DGLIMIT_ENUMERATOR) };
inline constexpr std::array operation_names{DGLIMIT_OPERATIONS(DGLIMIT_NAME)};
#undef DGLIMIT_ENUMERATOR
#undef DGLIMIT_NAME

// Values at knots that do not decrease. The first and last hold beyond the ends.
struct Lookup {
  std::vector<double> knots, values;
};

// Rows are numbered: the inputs, the outputs, the registers, and then the scalars and the constants, which
// are the same in every place.
struct Instruction {
  Operation operation;
  int result;
  std::array<int, 4> operands;
  int lookup;
};

// A row has room for a whole number of vectors.
using Inputs = std::span<const double* const>;
using Outputs = std::span<double* const>;

struct Program {
  using Runner = void (*)(const Program&, Inputs, std::span<const double> scalars, Outputs, Index count);

  int n_inputs = 0, n_outputs = 0, n_registers = 0, n_scalars = 0;
  std::vector<double> constants;
  std::vector<Lookup> lookups;
  std::vector<Instruction> code;
  Runner runner = nullptr;

  void operator()(Inputs inputs, std::span<const double> scalars, Outputs outputs, Index count) const {
    runner(*this, inputs, scalars, outputs, count);
  }
  // The outputs of a program that has no inputs.
  std::vector<double> numbers(std::span<const double> scalars) const;
};

using Row = std::shared_ptr<const Buffer>;
Row row_of(std::span<const double> values);

// A program of one output, with its inputs at `size` points.
struct Formula {
  // A further input that has the same value at many points, as one of x and t alone has on a grid.
  struct Shared {
    std::shared_ptr<const Formula> values;
    std::vector<Slot> of_point;
  };

  std::shared_ptr<const Program> program;
  std::vector<Row> inputs;
  Index size = 0;
  std::vector<Shared> shared;

  // Here and below, it may write up to a vector beyond the last point.
  void evaluate(std::span<const double> scalars, double* out, int threads) const;
};

// A formula with given scalars, to work out a piece at a time.
class Evaluation {
 public:
  Evaluation(const Formula& formula, std::span<const double> scalars);
  void operator()(double* out, Index begin, Index end) const;

 private:
  const Formula& formula_;
  std::span<const double> scalars_;
  std::vector<Buffer> shared_;
};

bool all_finite(std::span<const double> values);

}  // namespace dglimit
