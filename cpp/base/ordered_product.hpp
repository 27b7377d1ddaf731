#pragma once

#include "base/field.hpp"

namespace dglimit {

// out = left · right, all in C order. Unlike a BLAS, it rounds an entry the same way in any column of a
// product of any size, and on any processor.
void ordered_product(const double* left, const double* right, double* out, Index rows, Index inner,
                     Index columns);

}  // namespace dglimit
