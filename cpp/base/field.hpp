// Per-cell storage. A layout decides where each cell's slot is, and how components are interleaved.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <iterator>
#include <memory>
#include <stdexcept>
#include <type_traits>

namespace dglimit {

using Index = std::ptrdiff_t;
using Slot = std::int32_t;

// Zeroed doubles that start on a cache line.
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index size);

  double* data() const { return values_.get(); }
  Index size() const { return size_; }
  double& operator[](Index i) const { return values_.get()[i]; }

 private:
  std::unique_ptr<double, void (*)(void*)> values_{nullptr, std::free};
  Index size_ = 0;
};

// A field that someone else owns. A state's components are the average and the slopes; those of
// bounds are the lower and the upper one.
struct View {
  double* data = nullptr;
  Index slot_stride = 0;
  Index component_stride = 0;
  int components = 0;

  explicit operator bool() const { return data != nullptr; }
  double& operator()(Index slot, int component) const {
    return data[(slot * slot_stride) + (component * component_stride)];
  }
  View component(int index) const { return {&(*this)(0, index), slot_stride, component_stride, 1}; }
};

struct Field {
  Buffer buffer;
  View view;
};

constexpr Index round_up(Index value, Index multiple) { return (value + multiple - 1) / multiple * multiple; }

// Storage is padded for vectors of up to this many doubles.
inline constexpr int max_lanes = 4;
// The rows of a grid are padded further, for sweeps.
inline constexpr int max_sweep_lanes = 8;

// Calls work(dimension as a compile-time constant).
template <class Work>
decltype(auto) with_dimension(int dim, const Work& work) {
  if (dim == 1) return work(std::integral_constant<int, 1>{});
  if (dim == 2) return work(std::integral_constant<int, 2>{});
  return work(std::integral_constant<int, 3>{});
}

template <class Array>
void require_size(const Array& array, Index expected) {
  if (std::ssize(array) != expected) throw std::invalid_argument("an array's size does not match the layout");
}

// How many doubles a record of a few values takes, such that no vector of it straddles a cache line.
constexpr int record_width(int values) {
  return values <= 2 ? values : static_cast<int>(round_up(values, 4));
}

}  // namespace dglimit
