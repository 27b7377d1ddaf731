#include "formulas/program.hpp"

#include <algorithm>
#include <cmath>

#include "base/threads.hpp"

namespace dglimit {

std::vector<double> Program::numbers(std::span<const double> scalars) const {
  require_size(scalars, n_scalars);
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

void Formula::evaluate(std::span<const double> scalars, double* out, int threads) const {
  const Evaluation evaluation(*this, scalars);
  parallel_chunks(
      size, threads, [&](Index begin, Index end) { evaluation(out, begin, end); }, chunk_size / 4);
}

Evaluation::Evaluation(const Formula& formula, std::span<const double> scalars)
    : formula_(formula), scalars_(scalars) {
  for (const Formula::Shared& input : formula.shared)
    input.values->evaluate(scalars, shared_.emplace_back(input.values->size).data(), 1);
}

void Evaluation::operator()(double* out, Index begin, Index end) const {
  thread_local std::vector<const double*> rows;
  thread_local Buffer scratch;
  const Index pitch = round_up(end - begin, max_lanes);
  if (scratch.size() < pitch * std::ssize(shared_)) scratch = Buffer(pitch * std::ssize(shared_));
  rows.clear();
  for (const Row& input : formula_.inputs) rows.push_back(input->data() + begin);
  for (Index k = 0; k < std::ssize(shared_); ++k) {
    double* row = &scratch[k * pitch];
    const double* values = shared_[k].data();
    const Slot* of_point = &formula_.shared[k].of_point[begin];
#pragma GCC unroll 4
    for (Index i = 0; i < end - begin; ++i) row[i] = values[of_point[i]];
    rows.push_back(row);
  }
  (*formula_.program)(rows, scalars_, std::array{out + begin}, end - begin);
}

bool all_finite(std::span<const double> values) {
  return std::ranges::all_of(values, [](double value) { return std::isfinite(value); });
}

}  // namespace dglimit
