#include "time/dispatch.hpp"

#include <cstdlib>
#include <stdexcept>

#include "grid/velocity.hpp"
#include "mesh/general_layout.hpp"
#include "mesh/simplex_layout.hpp"

#define DGLIMIT_DECLARE(isa)                                         \
  namespace isa {                                                    \
  std::unique_ptr<Passes> passes(const GridLayout&, int threads);    \
  std::unique_ptr<Passes> passes(const GeneralLayout&, int threads); \
  std::unique_ptr<Passes> passes(const SimplexLayout&, int threads); \
  }

namespace dglimit {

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

}  // namespace

std::vector<std::string> available_instruction_sets() {
  std::vector<std::string> sets;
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

std::unique_ptr<VelocityFormat> velocity_format_of(const Layout& layout) {
  return with_kind(layout, [](const auto& kind) { return velocity_format(kind); });
}

std::unique_ptr<Passes> passes_of(const Layout& layout, int threads) {
  [[maybe_unused]] const std::string set = chosen_instruction_set();
  return with_kind(layout, [&](const auto& kind) {
#ifdef DGLIMIT_HAS_avx2
    if (set == "avx2") return avx2::passes(kind, threads);
#endif
#ifdef DGLIMIT_HAS_scalar
    if (set == "scalar") return scalar::passes(kind, threads);
#endif
    return baseline::passes(kind, threads);
  });
}

}  // namespace dglimit
