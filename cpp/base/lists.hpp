// A list of numbers for each of a range of items.
#pragma once

#include <numeric>
#include <span>
#include <vector>

#include "base/field.hpp"

namespace dglimit {

struct Lists {
  std::vector<Index> start{0};
  std::vector<Slot> entries;

  std::span<const Slot> operator[](Index item) const {
    return {entries.data() + start[item], entries.data() + start[item + 1]};
  }
  void end_list() { start.push_back(std::ssize(entries)); }
};

// Groups the pairs that for_each_pair(add) passes to add(item, entry), keeping their order.
template <class ForEachPair>
Lists grouped(Index items, const ForEachPair& for_each_pair) {
  Lists lists;
  lists.start.assign(items + 1, 0);
  for_each_pair([&](Index item, Slot /*entry*/) { ++lists.start[item + 1]; });
  std::partial_sum(lists.start.begin(), lists.start.end(), lists.start.begin());
  lists.entries.resize(lists.start.back());
  std::vector<Index> next = lists.start;
  for_each_pair([&](Index item, Slot entry) { lists.entries[next[item]++] = entry; });
  return lists;
}

}  // namespace dglimit
