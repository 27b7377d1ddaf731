#include "formulas/program.hpp"

#include <algorithm>
#include <cmath>

#include "base/threads.hpp"

namespace dglimit {

std::vector<double> Program::numbers(std::span<const double> scalars) const {
  std::vector<double> values(Index{n_outputs} * max_lanes);
  std::vector<double*> rows(n_outputs);
  for (Index i = 0; i < n_outputs; ++i) rows[i] = &values[i * max_lanes];
  if (n_outputs > 0) (*this)({}, scalars, rows, 1);
  for (Index i = 0; i < n_outputs; ++i) values[i] = *rows[i];
  values.resize(n_outputs);
  return values;
}

Row row_of(std::span<const double> values) {
  auto row = std::make_shared<Buffer>(round_up(std::ssize(values), max_lanes));
  std::ranges::copy(values, row->data());
  return row;
}

void Formula::evaluate(std::span<const double> scalars, double* out, Index begin, Index end) const {
  std::vector<const double*> rows;
  rows.reserve(inputs.size());
  for (const Row& input : inputs) rows.push_back(input->data() + begin);
  (*program)(rows, scalars, std::array{out + begin}, end - begin);
}

void Formula::evaluate(std::span<const double> scalars, double* out, int threads) const {
  parallel_chunks(size, threads, [&](Index begin, Index end) { evaluate(scalars, out, begin, end); });
}

bool all_finite(std::span<const double> values) {
  return std::ranges::all_of(values, [](double value) { return std::isfinite(value); });
}

}  // namespace dglimit
