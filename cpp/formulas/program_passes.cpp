// Running a program, one operation at a time on strips that stay in cache. Compiled once for each instruction
// set.
#include <algorithm>
#include <functional>

#include "formulas/elementary.hpp"
#include "formulas/program.hpp"

namespace dglimit::DGLIMIT_ISA {
namespace {

constexpr Index strip = 256;
constexpr Index per_line = 8;
constexpr Index register_pitch = strip + 8;  // so that registers do not share cache sets

struct Operand {
  const double* values;
  Index moves;  // all bits, or none for a scalar

  DGLIMIT_INLINE Real at(Index i) const { return load(values + (i & moves)); }
};

template <class Function, class... Operands>
DGLIMIT_INLINE void map(double* out, Index count, const Function& function, Operands... operands) {
#pragma GCC unroll 2
  for (Index i = 0; i < count; i += lanes) store(out + i, function(operands.at(i)...));
}

// For operations so short that finding their operands would take as long.
template <class Function>
DGLIMIT_INLINE void map_quickly(double* out, Index count, const Function& function, Operand a, Operand b) {
  const auto run = [=](const auto& first, const auto& second) DGLIMIT_INLINE_LAMBDA {
    Index i = 0;
    for (; i + (4 * lanes) <= count; i += 4 * lanes) {
      DGLIMIT_UNROLL for (Index j = 0; j < 4 * lanes; j += lanes)
          store(out + i + j, function(first(i + j), second(i + j)));
    }
    for (; i < count; i += lanes) store(out + i, function(first(i), second(i)));
  };
  const auto row = [](Operand x) {
    return [=](Index i) DGLIMIT_INLINE_LAMBDA { return load(x.values + i); };
  };
  const auto fixed = [](Operand x) {
    return [value = x.at(0)](Index /*i*/) DGLIMIT_INLINE_LAMBDA { return value; };
  };
  if (a.moves != 0) return b.moves != 0 ? run(row(a), row(b)) : run(row(a), fixed(b));
  return b.moves != 0 ? run(fixed(a), row(b)) : run(fixed(a), fixed(b));
}

DGLIMIT_INLINE Real truth(Mask mask) { return mask ? splat(1) : Real{}; }

// With the sign of the divisor, as in Python.
double remainder_of(double a, double b) {
  const double r = std::fmod(a, b);
  return r != 0 && (r < 0) != (b < 0) ? r + b : r;
}

double look_up(const Lookup& table, double x, bool holds) {
  if (std::isnan(x)) return x;
  const Index after = std::ranges::upper_bound(table.knots, x) - table.knots.begin();
  if (after == 0) return table.values.front();
  if (holds || after == std::ssize(table.knots)) return table.values[after - 1];
  const double share = (x - table.knots[after - 1]) / (table.knots[after] - table.knots[after - 1]);
  return table.values[after - 1] + (share * (table.values[after] - table.values[after - 1]));
}

// Through values at τ = 0, 1/2 and 1, and held within them so that it keeps their sign.
struct Parabola {
  DGLIMIT_INLINE Parabola(Real tau, Real first, Real middle, Real last)
      : range(hull(hull(first, middle), last)) {
    const Real bend = 2 * ((last - middle) - (middle - first));
    value = first + tau * ((last - first) - bend * (1 - tau));
    slope = (last - first) + bend * (2 * tau - 1);
  }
  Range range;
  mutable Real value, slope;
};

// NOLINTBEGIN(bugprone-macro-parentheses)
#define DGLIMIT_CASE(name, parameters, expression, ...) \
  case Operation::name:                                 \
    return map(out, count, [&] parameters DGLIMIT_INLINE_LAMBDA -> Real { return expression; }, __VA_ARGS__)
#define DGLIMIT_UNARY(name, expression) DGLIMIT_CASE(name, (Real a), expression, in[0])
#define DGLIMIT_BINARY(name, expression) DGLIMIT_CASE(name, (Real a, Real b), expression, in[0], in[1])
#define DGLIMIT_BY_LANE(name, expression) \
  DGLIMIT_UNARY(name, lane_by_lane([&](double x) { return expression; }, a))
#define DGLIMIT_BY_LANES(name, expression) \
  DGLIMIT_BINARY(name, lane_by_lane([](double x, double y) { return expression; }, a, b))
// NOLINTEND(bugprone-macro-parentheses)

void execute(const Program& program, const Instruction& step, const std::array<Operand, 4>& in, double* out,
             Index count) {
  // NOLINTBEGIN(misc-redundant-expression): a != a finds a NaN, which min and max must pass on.
  switch (step.operation) {
    DGLIMIT_UNARY(positive, a);
    DGLIMIT_UNARY(negative, -a);
    case Operation::add:
      return map_quickly(out, count, std::plus(), in[0], in[1]);
    case Operation::subtract:
      return map_quickly(out, count, std::minus(), in[0], in[1]);
    case Operation::multiply:
      return map_quickly(out, count, std::multiplies(), in[0], in[1]);
      DGLIMIT_BINARY(divide, a / b);
      DGLIMIT_BY_LANES(remainder, remainder_of(x, y));
      DGLIMIT_BY_LANES(floor_divide, std::nearbyint((x - remainder_of(x, y)) / y));
      DGLIMIT_BY_LANES(power, std::pow(x, y));
      DGLIMIT_UNARY(absolute, abs(a));
      DGLIMIT_BINARY(minimum, a != a ? a : min(a, b));
      DGLIMIT_BINARY(maximum, a != a ? a : max(a, b));
      DGLIMIT_BY_LANE(floor, std::floor(x));
      DGLIMIT_BY_LANE(rint, std::nearbyint(x));
      DGLIMIT_BINARY(less, truth(a < b));
      DGLIMIT_BINARY(less_equal, truth(a <= b));
      DGLIMIT_BINARY(equal, truth(a == b));
      DGLIMIT_CASE(where, (Real c, Real a, Real b), c == 1 ? a : (c == 0 ? b : c * a + (1 - c) * b), in[0],
                   in[1], in[2]);
      DGLIMIT_UNARY(sqrt, sqrt(a));
      DGLIMIT_BY_LANE(cbrt, std::cbrt(x));
      DGLIMIT_UNARY(exp, exponential(a));
      DGLIMIT_BY_LANE(expm1, std::expm1(x));
      DGLIMIT_BY_LANE(log, std::log(x));
      DGLIMIT_BY_LANE(log1p, std::log1p(x));
      DGLIMIT_BY_LANE(erf, std::erf(x));
      DGLIMIT_BY_LANE(erfc, std::erfc(x));
      DGLIMIT_UNARY(sin, sine<0>(a));
      DGLIMIT_UNARY(cos, sine<1>(a));
      DGLIMIT_BY_LANE(tan, std::tan(x));
      DGLIMIT_BY_LANE(arcsin, std::asin(x));
      DGLIMIT_BY_LANE(arccos, std::acos(x));
      DGLIMIT_BY_LANE(arctan, std::atan(x));
      DGLIMIT_BY_LANES(arctan2, std::atan2(x, y));
      DGLIMIT_BY_LANE(sinh, std::sinh(x));
      DGLIMIT_BY_LANE(cosh, std::cosh(x));
      DGLIMIT_BY_LANE(tanh, std::tanh(x));
      DGLIMIT_BY_LANE(interpolated, look_up(program.lookups[step.lookup], x, false));
      DGLIMIT_BY_LANE(held, look_up(program.lookups[step.lookup], x, true));
    case Operation::parabola:
    case Operation::parabola_slope:
      const auto on_parabola = [slope = step.operation == Operation::parabola_slope](auto... operands) {
        const Parabola curve(operands...);
        const Real value = clamp(curve.value, curve.range);
        return slope ? (value == curve.value ? curve.slope : Real{}) : value;
      };
      return map(out, count, on_parabola, in[0], in[1], in[2], in[3]);
  }
  // NOLINTEND(misc-redundant-expression)
}

}  // namespace

void run_program(const Program& program, Inputs inputs, std::span<const double> scalars, Outputs outputs,
                 Index count) {
  const Index first_register = program.n_inputs + program.n_outputs;
  const Index first_scalar = first_register + program.n_registers;
  const Index n_numbers = program.n_scalars + std::ssize(program.constants);
  const Index size = (program.n_registers * register_pitch) + (n_numbers * lanes);
  thread_local Buffer scratch;
  if (scratch.size() < size) scratch = Buffer(size);
  double* registers = scratch.data();
  double* numbers = registers + (program.n_registers * register_pitch);
  for (Index i = 0; i < n_numbers; ++i) {
    store(numbers + (i * lanes),
          splat(i < program.n_scalars ? scalars[i] : program.constants[i - program.n_scalars]));
  }
  for (Index begin = 0; begin < count; begin += strip) {
    const auto written = [&](Index row) {
      return row < first_register ? outputs[row - program.n_inputs] + begin
                                  : registers + ((row - first_register) * register_pitch);
    };
    const auto operand = [&](Index row) -> Operand {
      if (row >= first_scalar) return {numbers + ((row - first_scalar) * lanes), 0};
      return {row < program.n_inputs ? inputs[row] + begin : written(row), ~Index{0}};
    };
    // Each operation fetches a share of the next strip's inputs, or the first to read one would wait for it
    // all.
    const Index share = round_up(strip / std::max<Index>(std::ssize(program.code), 1) + 1, per_line);
    Index fetched = strip;
    for (const Instruction& step : program.code) {
      for (const Index end = std::min({fetched + share, 2 * strip, count - begin}); fetched < end;
           fetched += per_line) {
        for (const double* input : inputs) __builtin_prefetch(input + begin + fetched);
      }
      std::array<Operand, 4> in{};
      for (int i = 0; i < 4 && step.operands[i] >= 0; ++i) in[i] = operand(step.operands[i]);
      execute(program, step, in, written(step.result), std::min(strip, count - begin));
    }
  }
}

}  // namespace dglimit::DGLIMIT_ISA
