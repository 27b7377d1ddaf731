#include "bindings/bindings.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace dglimit::bindings;
  bind_geometry(module);
  bind_inputs(module);
  bind_layouts(module);
  bind_time(module);
  bind_formulas(module);
  bind_forcing(module);
}
