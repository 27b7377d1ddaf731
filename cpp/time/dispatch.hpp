// What serves each kind of layout. Its passes are compiled once for each instruction set.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "diffusion/conduction.hpp"
#include "passes/flat_passes.hpp"
#include "passes/passes.hpp"
#include "passes/step_limits.hpp"
#include "passes/velocity_format.hpp"
#include "sources/reaction.hpp"
#include "split/sweep.hpp"
#include "time/measures.hpp"

namespace dglimit {

// Those that are built in and that this processor has, the widest first. Only sweeps use "avx512", and
// the other passes then take "avx2".
std::vector<std::string> available_instruction_sets();
// The one that DGLIMIT_ISA names, or else the widest.
std::string chosen_instruction_set();

// The layout must outlive these.
Measures measures_of(const Layout& layout);
std::unique_ptr<StageVelocityFormat> velocity_format_of(const Layout& layout);
std::unique_ptr<Passes> passes_of(const Layout& layout, int threads);
std::unique_ptr<Conduction> conduction_of(const Layout& layout, int threads);
std::unique_ptr<SourcePasses> source_passes_of(const CellPoints& points, int threads);

std::unique_ptr<Sweeper> sweeper_of(const Masses& masses, int degree, bool nonlinear);
std::unique_ptr<FlatPasses> flat_passes();
Program::Runner program_runner();

}  // namespace dglimit
