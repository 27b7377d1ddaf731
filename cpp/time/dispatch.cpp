#include "time/dispatch.hpp"

#include <cstdlib>
#include <stdexcept>

#include "grid/velocity.hpp"
#include "mesh/general_layout.hpp"
#include "mesh/simplex_layout.hpp"

#define DGLIMIT_DECLARE(isa)                                                         \
  namespace isa {                                                                    \
  std::unique_ptr<Passes> passes(const GridLayout&, int threads);                    \
  std::unique_ptr<Passes> passes(const GeneralLayout&, int threads);                 \
  std::unique_ptr<Passes> passes(const SimplexLayout&, int threads);                 \
  std::unique_ptr<Conduction> conduction(const GridLayout&, int threads);            \
  std::unique_ptr<Conduction> conduction(const MeshLayout&, int threads);            \
  std::unique_ptr<SourcePasses> source_passes(const CellPoints&, int threads);       \
  std::unique_ptr<Sweeper> advection_sweeper(const Masses&, int degree);             \
  std::unique_ptr<Sweeper> nonlinear_sweeper(const Masses&);                         \
  std::unique_ptr<FlatPasses> flat_passes();                                         \
  void run_program(const Program&, Inputs, std::span<const double>, Outputs, Index); \
  }

namespace dglimit {

DGLIMIT_DECLARE(avx512)
DGLIMIT_DECLARE(avx2)
DGLIMIT_DECLARE(baseline)
DGLIMIT_DECLARE(scalar)

namespace {

template <class Work>
auto with_kind(const Layout& layout, const Work& work) {
  if (const auto* grid = dynamic_cast<const GridLayout*>(&layout)) return work(*grid);
  if (const auto* simplices = dynamic_cast<const SimplexLayout*>(&layout)) return work(*simplices);
  return work(dynamic_cast<const GeneralLayout&>(layout));
}

#ifndef DGLIMIT_HAS_avx2
#define DGLIMIT_AVX2 baseline
#else
#define DGLIMIT_AVX2 avx2
#endif
#ifndef DGLIMIT_HAS_scalar
#define DGLIMIT_SCALAR baseline
#else
#define DGLIMIT_SCALAR scalar
#endif
// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define DGLIMIT_CHOSEN(what) \
  (set.starts_with("avx") ? DGLIMIT_AVX2::what : set == "scalar" ? DGLIMIT_SCALAR::what : baseline::what)

}  // namespace

std::vector<std::string> available_instruction_sets() {
  std::vector<std::string> sets;
#ifdef DGLIMIT_HAS_avx512
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl"))
    sets.emplace_back("avx512");
#endif
#ifdef DGLIMIT_HAS_avx2
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) sets.emplace_back("avx2");
#endif
  sets.emplace_back("baseline");
#ifdef DGLIMIT_HAS_scalar
  sets.emplace_back("scalar");
#endif
  return sets;
}

std::string chosen_instruction_set() {
  const char* variable = std::getenv("DGLIMIT_ISA");
  const std::string wanted = variable == nullptr ? "" : variable;
  std::string names;
  for (const std::string& set : available_instruction_sets()) {
    if (wanted.empty() || wanted == set) return set;
    names += (names.empty() ? "'" : ", '") + set + "'";
  }
  throw std::invalid_argument("DGLIMIT_ISA is '" + wanted +
                              "', which this build cannot run here. Unset it, or choose from " + names + ".");
}

Measures measures_of(const Layout& layout) {
  return with_kind(layout, [](const auto& kind) { return measures(kind); });
}

std::unique_ptr<StageVelocityFormat> velocity_format_of(const Layout& layout) {
  return with_kind(layout, [](const auto& kind) { return velocity_format(kind); });
}

// NOLINTBEGIN(bugprone-branch-clone,misc-redundant-expression): a set that is not built stands for the
// baseline.
std::unique_ptr<Passes> passes_of(const Layout& layout, int threads) {
  const std::string set = chosen_instruction_set();
  return with_kind(layout, [&](const auto& kind) { return DGLIMIT_CHOSEN(passes(kind, threads)); });
}

std::unique_ptr<Conduction> conduction_of(const Layout& layout, int threads) {
  const std::string set = chosen_instruction_set();
  return with_kind(layout, [&](const auto& kind) { return DGLIMIT_CHOSEN(conduction(kind, threads)); });
}

std::unique_ptr<SourcePasses> source_passes_of(const CellPoints& points, int threads) {
  const std::string set = chosen_instruction_set();
  return DGLIMIT_CHOSEN(source_passes(points, threads));
}

std::unique_ptr<Sweeper> sweeper_of(const Masses& masses, int degree, bool nonlinear) {
  const std::string set = chosen_instruction_set();
#ifdef DGLIMIT_HAS_avx512
  if (set == "avx512")
    return nonlinear ? avx512::nonlinear_sweeper(masses) : avx512::advection_sweeper(masses, degree);
#endif
  return nonlinear ? DGLIMIT_CHOSEN(nonlinear_sweeper(masses))
                   : DGLIMIT_CHOSEN(advection_sweeper(masses, degree));
}

std::unique_ptr<FlatPasses> flat_passes() {
  const std::string set = chosen_instruction_set();
  return DGLIMIT_CHOSEN(flat_passes());
}

Program::Runner program_runner() {
  const std::string set = chosen_instruction_set();
  return DGLIMIT_CHOSEN(run_program);
}
// NOLINTEND(bugprone-branch-clone,misc-redundant-expression)

}  // namespace dglimit
