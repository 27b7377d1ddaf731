// Holds each tuned form in cpp/method to the plain one, on random cells and faces. test_cpp.py runs it.
#include <cstdio>
#include <random>

#include "method/advection.hpp"
#include "method/one_way.hpp"
#include "method/residual_box.hpp"
#include "method/residual_simplex.hpp"

namespace dglimit::DGLIMIT_ISA {

namespace {

static_assert(lanes == 1);

int failures = 0;

void expect(const char* what, int dim, double tuned, double plain) {
  if (abs(tuned - plain) <= 1e-11 * (1 + abs(plain))) return;
  if (++failures < 10)
    std::printf("%s in %dD: %.17g, but the plain form gives %.17g\n", what, dim, tuned, plain);
}

template <int N>
Reals<N> random(double lowest = -1, double highest = 1) {
  static std::mt19937 generator(N);  // NOLINT(*-random-generator-seed)
  Reals<N> values;
  for (double& value : values.values) value = std::uniform_real_distribution(lowest, highest)(generator);
  return values;
}

// The plain residual of a cell with a linear velocity, whose covariance is given.
template <int Dim>
struct PlainCell {
  State<Dim> u = random<state_width(Dim)>();
  CellFlux g{random<1>()[0], random<1>()[0]};
  dense::Vector<Dim> mean{};      // of v
  dense::Matrix<Dim> gradient{};  // of each of its components
  State<Dim> surface{};

  PlainCell() {
    for (int k = 0; k < Dim; ++k) {
      mean[k] = random<1>()[0];
      for (double& entry : gradient[k].x) entry = random<1>()[0];
    }
  }

  // Returns a random flux through a face whose points lie at `offsets`.
  template <int Q>
  LimitedFlux<Q> add_face(const Few<dense::Vector<Dim>, Q>& offsets, double outward) {
    LimitedFlux<Q> flux{random<Q>(), 0, 0};
    flux.total = sum(flux.at_point);
    const State<Dim> term = surface_term<Dim>(flux, [&](int q) { return offsets[q]; });
    for (int c = 0; c < state_width(Dim); ++c) surface[c] -= outward * term[c];
    return flux;
  }

  double velocity(const dense::Vector<Dim>& offset, const dense::Vector<Dim>& normal) const {
    return dense::dot(mean + dense::times(gradient, offset), normal);
  }

  void expect_rate(const char* what, const State<Dim>& tuned, Real tuned_variance,
                   const dense::Matrix<Dim>& covariance, double volume) const {
    Reals<triangle_size(Dim)> lower{}, inverse{};
    Reals<Dim> residual{};
    double divergence = 0;
    for (int k = 0; k < Dim; ++k) {
      dense::Vector<Dim> unit;
      unit[k] = 1;
      Reals<Dim> moment;
      for (int l = 0; l < Dim; ++l) {
        lower[triangle_index(k, l)] = covariance[k][l];
        inverse[triangle_index(k, l)] = dense::solve(dense::cholesky(covariance), unit)[l];
        moment[l] = dense::dot(gradient[k], covariance[l]);
      }
      residual[k] = (surface[1 + k] / volume) + volume_term<Dim>(g, slopes_of(u), mean[k], moment);
      divergence += gradient[k][k];
    }
    State<Dim> rate = rate_of_change<Dim>(surface[0] / volume, residual, inverse);
    add_expansion(rate, u, divergence);
    for (int c = 0; c < state_width(Dim); ++c) expect(what, Dim, tuned[c], rate[c]);
    expect(what, Dim, tuned_variance, variance<Dim>(lower, slopes_of(u)));
  }
};

// On [−1, 1] along each axis, where a slope is a derivative. The tuned form's fluxes are per unit of area.
template <int Dim, int Axis = 0>
void add_box_faces(PlainCell<Dim>& cell, State<Dim>& residual) {
  constexpr int Q = face_points(Dim);
  Few<Reals<Dim>, 2> results;
  Few<Reals<Q>, 2> moments;
  for (int side = 0; side < 2; ++side) {
    Few<dense::Vector<Dim>, Q> offsets;
    dense::Vector<Dim> normal;
    normal[Axis] = 1.0 / Q;
    for (int q = 0; q < Q; ++q) {
      for (int l = 0; l < Dim; ++l) {
        offsets[q][l] = l == Axis ? (2 * side) - 1 : ((q & moment_of(l, Axis, Dim)) != 0 ? 1 : -1) / sqrt(3);
      }
      moments[side][q] = cell.velocity(offsets[q], normal);
    }
    moments[side] = points_to_moments(moments[side], Q);
    results[side] = box_results<Dim, Axis>(cell.add_face(offsets, (2 * side) - 1));
  }
  add_volume_terms<Dim, Axis>(residual, cell.u, cell.g, moments[0], moments[1], true);
  add_surface_terms<Dim, Axis>(residual, results[0], results[1]);
  if constexpr (Axis + 1 < Dim) add_box_faces<Dim, Axis + 1>(cell, residual);
}

template <int Dim>
void check_box() {
  PlainCell<Dim> cell;
  State<Dim> rate{};
  add_box_faces(cell, rate);
  dense::Matrix<Dim> covariance{};
  for (int k = 0; k < Dim; ++k) covariance[k][k] = 1.0 / 3;
  for (int c = 0; c < state_width(Dim); ++c) rate[c] /= c == 0 ? 2 : 2 * slope_mass;
  cell.expect_rate("box", rate, box_variance<Dim>(cell.u), covariance, 2);
}

template <int Dim>
void check_simplex() {
  PlainCell<Dim> cell;
  Edges<Dim> edges;
  dense::Jacobian jacobian;
  std::array<dense::Vector<Dim>, Dim + 1> corners{}, normals{};
  for (int a = 0; a < Dim; ++a) {
    edges[a] = random<Dim>(-0.3, 0.3);
    edges[a][a] += 1;
    for (int k = 0; k < Dim; ++k) jacobian.columns[a][k] = corners[1 + a][k] = edges[a][k];
  }
  const double volume = jacobian.determinant() / (Dim == 2 ? 2 : 6);
  dense::Vector<Dim> centroid;
  for (int a = 1; a <= Dim; ++a) {
    centroid += (1.0 / (Dim + 1)) * corners[a];
    for (int k = 0; k < Dim; ++k) normals[a][k] = -jacobian.cofactor(a - 1)[k] / (Dim == 2 ? 2 : 6);
    normals[0] += -1 * normals[a];
  }
  dense::Matrix<Dim> covariance{};
  for (auto& corner : corners)
    dense::add_outer(covariance, 1.0 / ((Dim + 1) * (Dim + 2)), corner = corner - centroid);

  SimplexResidual<Dim> residual;
  const AtCorners<Dim> rise = corner_rises<Dim>(edges, cell.u);
  for (int face = 0; face <= Dim; ++face) {
    const double outward = face % 2 == 0 ? 1 : -1;
    Few<dense::Vector<Dim>, Dim> offsets;
    Reals<Dim> v;
    for (int q = 0; q < Dim; ++q) {
      offsets[q] = (PointWeights<Dim>::own * corners[corner_of_point(face, q)]) -
                   (PointWeights<Dim>::shared * corners[face]);
      v[q] = outward * cell.velocity(offsets[q], normals[face]);
    }
    LimitedFlux<Dim> flux = cell.add_face(offsets, outward);
    flux.at_point[0] = flux.total;
    const auto results =
        simplex_results<Dim, psi_of(Dim, 1, 0)>(flux.at_point, 1, [&](int /*m*/) { return v; });
    residual.add_face(face, results, outward, 1, &cell.g, rise);
  }
  // The tuned form takes ∮ r v·n for ∫ v, and they are the same where div v is constant.
  State<Dim> rate = residual.rate_of_change(cofactors<Dim>(edges), 1 / volume, 1 / jacobian.determinant());
  add_expansion(rate, cell.u, residual.expansion / volume);
  cell.expect_rate("simplex", rate, residual.variance(rise), covariance, volume);
}

// Returns whether the flux was limited.
template <int Dim, int Axis, bool Rightward>
bool check_one_way() {
  constexpr int Q = face_points(Dim);
  const Reals<Q> v = Rightward ? random<Q>(0, 1) : random<Q>(-1, 0);
  const State<Dim> i = random<state_width(Dim)>(), j = random<state_width(Dim)>();
  const Reals<4> room = random<4>(0, 1);
  const Range left{i[0] - room[0], i[0] + room[1]}, right{j[0] - room[2], j[0] + room[3]};
  const FaceFlux<Q> flux = upwind_flux(upwind_split(v), {i[0], j[0], box_rises<Dim, Axis>(i, i[1 + Axis]),
                                                         box_rises<Dim, Axis>(j, -j[1 + Axis])});
  const Real allowed = clamp(sum(flux.anti), mcl_flux_bounds(flux.bar, left, right));
  const Reals<Dim> plain = box_results<Dim, Axis>(blend(flux, allowed));
  const Reals<Dim> tuned = one_way_flux<Rightward, false, Dim, Axis>(
      points_to_moments(v, Q), Rightward ? i : j, Rightward ? left : right, Rightward ? right : left);
  for (int r = 0; r < Dim; ++r) expect("one way", Dim, tuned[r], plain[r]);
  return allowed != sum(flux.anti);
}

}  // namespace

int check_all() {
  int limited = 0, faces = 0;
  for (int trial = 0; trial < 200; ++trial) {
    for (const auto check : {check_box<1>, check_box<2>, check_box<3>, check_simplex<2>, check_simplex<3>})
      check();
    for (const auto check :
         {check_one_way<1, 0, true>, check_one_way<2, 0, false>, check_one_way<2, 1, true>,
          check_one_way<3, 0, true>, check_one_way<3, 1, false>, check_one_way<3, 2, true>}) {
      limited += check() ? 1 : 0;
      ++faces;
    }
  }
  std::printf("%d failures; %d of %d faces were limited\n", failures, limited, faces);
  return failures == 0 && limited > faces / 10 && limited < faces * 9 / 10 ? 0 : 1;
}

}  // namespace dglimit::DGLIMIT_ISA

int main() { return dglimit::DGLIMIT_ISA::check_all(); }
