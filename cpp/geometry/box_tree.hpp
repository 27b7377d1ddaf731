// A spatial index of boxes. It splits at medians, so it stays balanced however graded the mesh is.
#pragma once

#include <span>
#include <vector>

#include "geometry/shapes.hpp"

namespace dglimit::geometry {

struct Box {
  Vector lower, upper;

  // Around origin + each of the offsets, of which there is at least one.
  static Box around(std::span<const Vector> offsets, const Vector& origin, double margin);
  void include(const Box& other);

  bool meets(const Box& other) const {  // false for NaN
    return lower[0] <= other.upper[0] && other.lower[0] <= upper[0] && lower[1] <= other.upper[1] &&
           other.lower[1] <= upper[1] && lower[2] <= other.upper[2] && other.lower[2] <= upper[2];
  }
};

class BoxTree {
 public:
  struct Item {
    Box box;
    std::size_t id;
  };
  explicit BoxTree(std::vector<Item> items);

  // Calls visit(id) for each box with region.meets(box) until it returns true, and tells whether it did.
  template <class Visit, class Region = Box>
  bool any_of(const Region& region, const Visit& visit) const {
    return !items_.empty() && search(region, visit, 0, 0, items_.size());
  }

 private:
  static constexpr std::size_t kLeafSize = 8;

  void build(std::size_t node, std::size_t begin, std::size_t end);

  template <class Visit, class Region>
  bool search(const Region& region, const Visit& visit, std::size_t node, std::size_t begin,
              std::size_t end) const {
    if (!region.meets(nodes_[node])) return false;
    if (end - begin > kLeafSize) {
      const std::size_t middle = (begin + end) / 2;
      return search(region, visit, 2 * node + 1, begin, middle) ||
             search(region, visit, 2 * node + 2, middle, end);
    }
    for (std::size_t i = begin; i < end; ++i) {
      if (region.meets(items_[i].box) && visit(items_[i].id)) return true;
    }
    return false;
  }

  std::vector<Item> items_;
  std::vector<Box> nodes_;  // node i holds a range of items, and nodes 2i + 1 and 2i + 2 its halves
};

}  // namespace dglimit::geometry
