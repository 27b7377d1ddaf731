// The one place that decides which passes a scheme needs, and which variant of the kernel runs a stage.
#pragma once

#include <span>

#include "passes/passes.hpp"

namespace dglimit {

struct Plan {
  Plan(const Scheme& scheme, const Abilities& abilities, int dim, bool has_network);

  FluxLimiter limiter;      // of the stages
  bool finds_bounds;        // the kernel does so as it goes,
  bool stores_bounds;       // or a pass does so before it, or none are needed
  bool stores_derivatives;  // DC's reconstructed ones, in a pass of their own
  bool stores_rings;        // the ranges by which `sharpen` goes

  Variant variant(const Stage& stage, std::span<const TracerFields> tracers) const;

 private:
  bool plain_reads_bounds_;
};

}  // namespace dglimit
