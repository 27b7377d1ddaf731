// The few-by-few vectors and matrices of one cell.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>

namespace dglimit {

// A symmetric matrix is stored as its lower triangle.
constexpr int triangle_size(int dim) { return dim * (dim + 1) / 2; }
constexpr int triangle_index(int row, int column) {
  return row < column ? triangle_size(column) + row : triangle_size(row) + column;
}

}  // namespace dglimit

namespace dglimit::dense {

template <std::size_t N>
struct Vector {
  std::array<double, N> x{};

  double& operator[](std::size_t axis) { return x[axis]; }
  double operator[](std::size_t axis) const { return x[axis]; }

  Vector& operator+=(const Vector& b) {
    for (std::size_t i = 0; i < N; ++i) x[i] += b[i];
    return *this;
  }
  friend Vector operator*(double factor, Vector a) {
    for (double& value : a.x) value *= factor;
    return a;
  }
  friend Vector operator+(Vector a, const Vector& b) { return a += b; }
  friend Vector operator-(Vector a, const Vector& b) { return a += -1 * b; }
};

template <std::size_t N>
using Matrix = std::array<Vector<N>, N>;

// Of a table with `width` columns. Any further coordinates are zero.
template <std::size_t N>
Vector<N> row(std::span<const double> table, std::size_t index, std::size_t width = N) {
  Vector<N> v;
  for (std::size_t i = 0; i < N; ++i) v[i] = i < width ? table[(index * width) + i] : 0;
  return v;
}

template <std::size_t N>
double dot(const Vector<N>& a, const Vector<N>& b) {
  double sum = a[0] * b[0];
  for (std::size_t i = 1; i < N; ++i) sum += a[i] * b[i];
  return sum;
}

template <std::size_t N>
double norm(const Vector<N>& a) {
  return std::sqrt(dot(a, a));
}

inline double max_norm(const Vector<3>& a) {
  return std::max(std::abs(a[0]), std::max(std::abs(a[1]), std::abs(a[2])));
}

inline Vector<3> cross(const Vector<3>& a, const Vector<3>& b) {
  return {{a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]}};
}

// Columns that are never set stay those of the identity, so the same formulas serve every dimension.
struct Jacobian {
  Matrix<3> columns{{{{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}}};

  // A row of the inverse times the determinant: the area vector of the other two columns.
  Vector<3> cofactor(std::size_t axis) const {
    return cross(columns[(axis + 1) % 3], columns[(axis + 2) % 3]);
  }
  double determinant() const { return dot(columns[0], cofactor(0)); }
};

template <std::size_t N>
Vector<N> times(const Matrix<N>& a, const Vector<N>& x) {
  Vector<N> y{};
  for (std::size_t i = 0; i < N; ++i) y[i] = dot(a[i], x);
  return y;
}

template <std::size_t N>
Matrix<N> transpose(const Matrix<N>& a) {
  Matrix<N> t{};
  for (std::size_t i = 0; i < N; ++i) {
    for (std::size_t j = 0; j < N; ++j) t[j][i] = a[i][j];
  }
  return t;
}

// a += weight x xᵀ
template <std::size_t N>
void add_outer(Matrix<N>& a, double weight, const Vector<N>& x) {
  for (std::size_t i = 0; i < N; ++i) {
    for (std::size_t j = 0; j < N; ++j) a[i][j] += weight * x[i] * x[j];
  }
}

// The lower triangle L with L Lᵀ = a.
template <std::size_t N>
Matrix<N> cholesky(const Matrix<N>& a) {
  Matrix<N> l{};
  for (std::size_t j = 0; j < N; ++j) {
    l[j][j] = std::sqrt(std::max(a[j][j] - dot(l[j], l[j]), 1e-30 * a[j][j]));
    const double inverse = 1 / l[j][j];
    for (std::size_t i = j + 1; i < N; ++i) l[i][j] = (a[i][j] - dot(l[i], l[j])) * inverse;
  }
  return l;
}

// L⁻¹ x
template <std::size_t N>
Vector<N> forward(const Matrix<N>& l, Vector<N> x) {
  for (std::size_t i = 0; i < N; ++i) {
    for (std::size_t j = 0; j < i; ++j) x[i] -= l[i][j] * x[j];
    x[i] /= l[i][i];
  }
  return x;
}

// (L Lᵀ)⁻¹ x
template <std::size_t N>
Vector<N> solve(const Matrix<N>& l, Vector<N> x) {
  x = forward(l, x);
  for (std::size_t i = N; i-- > 0;) {
    for (std::size_t j = i + 1; j < N; ++j) x[i] -= l[j][i] * x[j];
    x[i] /= l[i][i];
  }
  return x;
}

template <std::size_t N>
struct Eigen {
  Vector<N> values;
  Matrix<N> vectors;  // one per row
};

// Of a symmetric matrix, by Jacobi rotations, which stay accurate where eigenvalues coincide.
template <std::size_t N>
Eigen<N> eigen(Matrix<N> a) {
  Eigen<N> result{};
  for (std::size_t i = 0; i < N; ++i) result.vectors[i][i] = 1;
  constexpr int max_sweeps = 20;
  bool rotated = true;
  for (int sweep = 0; sweep < max_sweeps && rotated; ++sweep) {
    rotated = false;
    for (std::size_t p = 0; p < N; ++p) {
      for (std::size_t q = p + 1; q < N; ++q) {
        if (std::abs(a[p][q]) <= 1e-15 * (std::abs(a[p][p]) + std::abs(a[q][q]))) continue;
        rotated = true;
        const double ratio = (a[q][q] - a[p][p]) / (2 * a[p][q]);
        const double tangent = std::copysign(1.0, ratio) / (std::abs(ratio) + std::sqrt(1 + (ratio * ratio)));
        const double cosine = 1 / std::sqrt(1 + (tangent * tangent));
        const auto rotate = [&](double& x, double& y) {
          const double old_x = x;
          x = cosine * (old_x - (tangent * y));
          y = cosine * (y + (tangent * old_x));
        };
        for (std::size_t k = 0; k < N; ++k) rotate(a[k][p], a[k][q]);
        for (std::size_t k = 0; k < N; ++k) rotate(a[p][k], a[q][k]);
        for (std::size_t k = 0; k < N; ++k) rotate(result.vectors[p][k], result.vectors[q][k]);
      }
    }
  }
  for (std::size_t i = 0; i < N; ++i) result.values[i] = a[i][i];
  return result;
}

}  // namespace dglimit::dense
