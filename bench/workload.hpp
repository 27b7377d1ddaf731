// The unit square in rotation, with data that varies everywhere, so that no tile can be skipped.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "inputs/law.hpp"
#include "passes/layout.hpp"

namespace dglimit::bench {

struct Workload {
  std::string name;
  std::shared_ptr<const Layout> layout;
  Law law;
  std::vector<double> averages;  // in the caller's cell order
};

Workload squares(int n);    // a grid of n × n cells
Workload triangles(int n);  // the same, each cell split in two, as a mesh

}  // namespace dglimit::bench
