// Keeping the sum of fractions through their sweeps along one axis. There is one sweep for each.
#pragma once

#include <span>

#include "passes/flat_passes.hpp"
#include "split/sweep.hpp"

namespace dglimit {

// The shifts of the boundary data are limited one by one. `data` is each fraction's entries.
void cancel_shifts(std::span<const Sweep> sweeps, std::span<const std::span<Entry>> data);

// After a turn of the sweeps, from their `excesses`, which it clears.
void cancel_excesses(const GridLayout& grid, const FlatPasses& flat, std::span<const Sweep> sweeps,
                     int threads);

}  // namespace dglimit
