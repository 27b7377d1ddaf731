#include "diffusion/mesh_conduction.hpp"

#include <algorithm>
#include <cmath>

#include "base/threads.hpp"

namespace dglimit {
namespace {

// Of its trace. Across a face, a cell conducts at least so much, as far as the bend in the gradient goes.
constexpr double least_crossing = 0.01;

template <std::size_t Dim>
dense::Matrix<Dim> tensor_at(View tensors, Slot slot) {
  dense::Matrix<Dim> k;
  for (int a = 0; a < int{Dim}; ++a) {
    for (int b = 0; b < int{Dim}; ++b) k[a][b] = tensors(slot, triangle_index(a, b));
  }
  return k;
}

// Of a cell at a face.
template <std::size_t Dim>
struct Half {
  dense::Vector<Dim> offset, conormal;  // to the face's centroid, and Kn
  double across = 0, trace = 0;         // n·Kn, and of K

  Half() = default;
  Half(const dense::Vector<Dim>& to_face, const dense::Matrix<Dim>& k, const dense::Vector<Dim>& normal)
      : offset(to_face),
        conormal(dense::times(k, normal)),
        across(std::max(dense::dot(normal, conormal), 0.0)) {
    for (std::size_t a = 0; a < Dim; ++a) trace += k[a][a];
  }

  // The d for which U_other − U = g·d, if u is linear on both sides and its flux is continuous.
  dense::Vector<Dim> reach(const Half& other, const dense::Vector<Dim>& normal) const {
    const double bend =
        -dense::dot(other.offset, normal) / std::max(other.across, least_crossing * other.trace);
    return offset - other.offset + (bend * (conormal - other.conormal));
  }
};

template <std::size_t Dim>
dense::Vector<Dim> over_square(const dense::Vector<Dim>& d) {
  return (1 / dense::dot(d, d)) * d;
}

template <std::size_t Dim>
dense::Vector<Dim> vector_at(const Buffer& records, Index slot, Index width, Index first) {
  dense::Vector<Dim> v;
  for (std::size_t k = 0; k < Dim; ++k) v[k] = records[blocked(slot, width, first + Index(k))];
  return v;
}

template <std::size_t Dim>
void put_vector(const Buffer& records, Index slot, Index width, Index first, const dense::Vector<Dim>& v) {
  for (std::size_t k = 0; k < Dim; ++k) records[blocked(slot, width, first + Index(k))] = v[k];
}

template <std::size_t Dim>
dense::Vector<Dim> components_at(View field, Slot slot, int first) {
  dense::Vector<Dim> v;
  for (int k = 0; k < int{Dim}; ++k) v[k] = field(slot, first + k);
  return v;
}

}  // namespace

MeshConduction::MeshConduction(const MeshLayout& layout, int threads)
    : layout_(layout),
      threads_(threads),
      across_(layout.side_room.size()),
      offsets_(layout.mesh.n_faces() * layout.dim),
      shapes_(layout.allocate(1)),
      excesses_(layout.allocate(1)) {
  const Index dim = layout.dim, sides = std::ssize(across_);
  for (Index slot = 0; slot < layout.swept_slots; ++slot) {
    const auto own =
        slot < layout.mesh.n_owned ? layout.sides[layout.cell_of_slot[slot]] : std::span<const Slot>{};
    for (Index n = 0; n < layout.side_room.length(slot); ++n)
      across_[layout.side_room.record(slot, n)] =
          n < std::ssize(own) ? layout.slot_across(own[n]) : static_cast<Slot>(slot);
  }
  normal_inverses_ = Buffer(layout.swept_slots * triangle_size(layout.dim));
  energies_ = Buffer(layout.swept_slots * dim * dim);
  for (Buffer* weights : {&gradient_weights_, &own_weights_, &other_weights_}) *weights = Buffer(sides * dim);
  total_weights_ = Buffer(layout.swept_slots * dim);
  relaxation_ = Buffer(layout.swept_slots);
  with_vectors(layout.mesh, [&]<std::size_t Dim>(const MeshVectors<Dim>& geometry) {
    faces_ = Buffer(sides * ConductionRecords<Dim>::of_face);
    for (Index face = 0; face < layout.mesh.n_faces(); ++face) {
      const auto normal = geometry.total_normal(face);
      for (int q = 0; q < geometry.Q; ++q) {
        const double share = dense::dot(geometry.normal(face, q), normal) / dense::dot(normal, normal);
        for (Index k = 0; k < dim; ++k) offsets_[(face * dim) + k] += share * geometry.offset(face, 0, q)[k];
      }
    }
  });
}

std::array<double, 3> MeshConduction::to_side(Index cell, int number) const {
  const Slot side = layout_.sides[cell][number];
  std::array<double, 3> offset{};
  for (Index k = 0, first = Index{side / 2} * layout_.dim; k < layout_.dim; ++k)
    offset.at(k) = offsets_[first + k] - ((side % 2) * layout_.mesh.face_shift[first + k]);
  return offset;
}

// The energy is positive if this, times the volume, bounds the eigenvalues of Σ u uᵀ over the sides, where u
// is the normal as a unit vector in the metric of K. Their root sum of squares does.
template <std::size_t Dim>
double MeshConduction::shape_of(const Medium& medium, Index cell) const {
  const auto k = tensor_at<Dim>(medium.tensors, layout_.slots[cell]);
  dense::Matrix<Dim> product{};
  for (const Slot side : layout_.sides[cell]) {
    const auto normal = MeshVectors<Dim>{layout_.mesh}.total_normal(side / 2),
               conormal = dense::times(k, normal);
    const double across = dense::dot(normal, conormal);
    for (std::size_t a = 0; across > 0 && a < Dim; ++a) product[a] += conormal[a] / across * normal;
  }
  const auto transposed = dense::transpose(product);
  double squares = 0;
  for (std::size_t a = 0; a < Dim; ++a) squares += dense::dot(product[a], transposed[a]);
  const auto sides = static_cast<double>(layout_.sides[cell].size());
  return std::clamp(std::sqrt(std::abs(squares)), sides / std::sqrt(double{Dim}), sides) /
         layout_.mesh.volumes[cell];
}

template <std::size_t Dim>
void MeshConduction::set_cell(const Medium& medium, Index cell) {
  using At = ConductionRecords<Dim>;
  using Vector = dense::Vector<Dim>;
  const MeshVectors<Dim> geometry{layout_.mesh};
  const Slot slot = layout_.slots[cell];
  const auto k = tensor_at<Dim>(medium.tensors, slot);
  dense::Matrix<Dim> normal_matrix{}, energy{};
  Vector total_weight;
  double conductance = 0;
  for (Index n = 0; const Slot side : layout_.sides[cell]) {
    const Slot face = side / 2, across = layout_.slot_across(side);
    const double area = dense::norm(geometry.total_normal(face));
    const Vector normal = (outward(side) / area) * geometry.total_normal(face);
    const Vector from_left = geometry.row(std::span(offsets_.data(), offsets_.size()), face);
    const std::array<Vector, 2> offsets{from_left, from_left - geometry.row(layout_.mesh.face_shift, face)};
    const Half<Dim> own(offsets.at(side % 2), k, normal);
    const Index ghost = layout_.ghost_of(face);
    const Half<Dim> other =
        ghost >= 0 ? Half<Dim>{}
                   : Half<Dim>(offsets.at(1 - (side % 2)), tensor_at<Dim>(medium.tensors, across), normal);
    for (std::size_t a = 0; a < Dim; ++a) energy[a] += area * own.offset[a] * own.conormal;
    conductance += area * own.across / std::abs(dense::dot(own.offset, normal));

    Vector own_weight, other_weight;
    double share = 0, other_share = 0;  // of the mean flux
    if (own.trace > 0 && ghost >= 0 && medium.held[ghost] != 0) {
      own_weight = over_square(own.offset);
      share = 1;
    } else if (own.trace > 0 && other.trace > 0) {
      own_weight = over_square(own.reach(other, normal));
      other_weight = over_square(other.reach(own, normal));
      const double both = own.across + other.across;
      share = both > 0 ? other.across / both : 0;
      other_share = both > 0 ? own.across / both : 0;
    }
    // A side that passes nothing says that the gradient has no part along Kn.
    const Vector row = dense::dot(own_weight, own_weight) > 0 || own.trace == 0
                           ? own_weight
                           : (1 / own.trace) * own.conormal;
    if (dense::dot(row, row) > 0) dense::add_outer(normal_matrix, 1 / dense::dot(row, row), row);

    const Index record = layout_.side_room.record(slot, n++);
    put_vector(own_weights_, record, Dim, 0, own_weight);
    total_weight += own_weight;
    put_vector(other_weights_, record, Dim, 0, other_weight);
    const auto put = [&](Index first, const Vector& v) { put_vector(faces_, record, At::of_face, first, v); };
    put(At::own_offset, own.offset);
    put(At::other_offset, other.offset);
    put(At::own_flux, area * share * own.conormal);
    put(At::other_flux, area * other_share * other.conormal);
    faces_[blocked(record, At::of_face, At::penalty)] =
        area * area *
        ((share * share * own.across * shapes_.view(slot, 0)) +
         (other_share * other_share * other.across * shapes_.view(across, 0)));
  }
  for (std::size_t a = 0; a < Dim; ++a) normal_matrix[a][a] += 1e-14;  // for directions that no side covers
  const auto factor = dense::cholesky(normal_matrix);
  for (int a = 0; a < int{Dim}; ++a) {
    Vector unit;
    unit[a] = 1;
    const Vector column = dense::solve(factor, unit);
    for (int b = 0; b <= a; ++b)
      normal_inverses_[blocked(slot, triangle_size(Dim), triangle_index(a, b))] = column[b];
    put_vector(energies_, slot, Dim * Dim, a * Index{Dim}, energy[a]);
  }
  for (Index n = 0; n < std::ssize(layout_.sides[cell]); ++n) {
    const Index record = layout_.side_room.record(slot, n);
    put_vector(gradient_weights_, record, Dim, 0,
               dense::solve(factor, vector_at<Dim>(own_weights_, record, Dim, 0)));
  }
  put_vector(total_weights_, slot, Dim, 0, total_weight);
  relaxation_[slot] = 3.0 / Dim * conductance * medium.per_mass(slot, 0);
}

// Each cell's part of the energy is at most Σ T ΔU² over its own sides. This finds the T.
template <std::size_t Dim>
void MeshConduction::bound_energy(Index cell, std::span<double> by_side) const {
  using At = ConductionRecords<Dim>;
  const Slot slot = layout_.slots[cell];
  const Index count = std::ssize(layout_.sides[cell]);
  const auto record = [&](Index n) { return layout_.side_room.record(slot, n); };
  dense::Matrix<Dim> energy;
  for (int a = 0; a < int{Dim}; ++a) {
    energy[a] = vector_at<Dim>(energies_, slot, Dim * Dim, a * Index{Dim});
  }
  thread_local std::vector<dense::Vector<Dim>> gradients;  // of a unit difference on each side
  thread_local std::vector<double> form, jumps;
  gradients.resize(count);
  form.resize(count * count);
  jumps.resize(count);
  for (Index n = 0; n < count; ++n) {
    gradients[n] = vector_at<Dim>(gradient_weights_, record(n), Dim, 0);
    const auto flux = dense::times(energy, gradients[n]);
    for (Index m = 0; m <= n; ++m) form[(n * count) + m] = dense::dot(flux, gradients[m]);
  }
  const auto penalty = [&](Index n) { return faces_[blocked(record(n), At::of_face, At::penalty)]; };
  for (Index face = 0; face < count; ++face) {
    if (penalty(face) == 0) continue;
    const auto at = [&](Index first) { return vector_at<Dim>(faces_, record(face), At::of_face, first); };
    const bool is_outer = layout_.mesh.on_boundary(layout_.sides[cell][face] / 2);
    const auto arm = at(At::own_offset) - ((1 / penalty(face)) * at(At::own_flux));
    for (Index n = 0; n < count; ++n) {
      jumps[n] = (n == face ? (is_outer ? 1 : 0.5) : 0) - dense::dot(arm, gradients[n]);
      for (Index m = 0; m <= n; ++m)
        form[(n * count) + m] += (is_outer ? 1 : 2) * penalty(face) * jumps[n] * jumps[m];
    }
  }
  for (Index n = 0; n < count; ++n) {
    by_side[n] = 0;
    for (Index m = 0; m < count; ++m) by_side[n] += std::abs(form[(std::max(n, m) * count) + std::min(n, m)]);
  }
}

void MeshConduction::set(const Medium& medium, Halo& halo) {
  const Index n_cells = layout_.mesh.n_owned;
  per_mass_ = medium.per_mass;
  with_dimension(layout_.dim, [&](auto d) {
    parallel_chunks(n_cells, threads_, [&](Index begin, Index end) {
      for (Index slot = begin; slot < end; ++slot)
        shapes_.view(slot, 0) = shape_of<d>(medium, layout_.cell_of_slot[slot]);
    });
  });
  halo.fill({shapes_.view});
  // A neighbour's T is known only by the most that any of its own exceeds this.
  const auto usual = [&](Slot slot, Slot side) {
    const Slot across = layout_.slot_across(side);
    std::array<double, 2> traces{};
    for (int a = 0; a < layout_.dim; ++a) {
      traces[0] += medium.tensors(slot, triangle_index(a, a));
      traces[1] += layout_.mesh.on_boundary(side / 2) ? 0 : medium.tensors(across, triangle_index(a, a));
    }
    const double area = layout_.face_areas[layout_.place_of_side[side]];
    return area * area * (shapes_.view(slot, 0) + shapes_.view(across, 0)) * std::min(traces[0], traces[1]);
  };
  stiffness.assign(n_cells, 0);
  with_vectors(layout_.mesh, [&]<std::size_t Dim>(const MeshVectors<Dim>& /*geometry*/) {
    parallel_chunks(n_cells, threads_, [&](Index begin, Index end) {
      std::vector<double> bounds(layout_.max_faces);
      for (Index slot = begin; slot < end; ++slot) {
        const Index cell = layout_.cell_of_slot[slot];
        set_cell<Dim>(medium, cell);
        bound_energy<Dim>(cell, bounds);
        double& excess = excesses_.view(slot, 0) = 0;
        for (Index n = 0; const Slot side : layout_.sides[cell]) {
          if (const double scale = usual(static_cast<Slot>(slot), side); scale > 0)
            excess = std::max(excess, bounds[n] / scale);
          stiffness[cell] += (layout_.mesh.on_boundary(side / 2) ? 1 : 2) * bounds[n++];
        }
      }
    });
  });
  halo.fill({excesses_.view});
  sharpness = 0;
  for (Index cell = 0; cell < n_cells; ++cell) {
    for (const Slot side : layout_.sides[cell])
      stiffness[cell] += 2 * excesses_.view(layout_.slot_across(side), 0) * usual(layout_.slots[cell], side);
    stiffness[cell] *= per_mass_(layout_.slots[cell], 0);
    sharpness = std::max(sharpness, relaxation_[layout_.slots[cell]] * layout_.dim / 3);
  }
}

void MeshConduction::find_outflows(const Potential& w, Index cell, std::span<double> by_side) const {
  const Slot slot = layout_.slots[cell];
  const View linear = w.gradients.view, multipliers = w.multipliers.view;
  with_vectors(layout_.mesh, [&]<std::size_t Dim>(const MeshVectors<Dim>& /*geometry*/) {
    using At = ConductionRecords<Dim>;
    for (Index n = 0; n < std::ssize(layout_.sides[cell]); ++n) {
      const Index record = layout_.side_room.record(slot, n);
      const Slot across = across_[record];
      const auto face = [&](Index first, Slot of) {
        return dense::dot(vector_at<Dim>(faces_, record, At::of_face, first),
                          components_at<Dim>(linear, of, 1));
      };
      const auto returned = [&](const Buffer& weights, Slot of) {
        return dense::dot(vector_at<Dim>(weights, record, Dim, 0), components_at<Dim>(multipliers, of, 1));
      };
      const double jump = (linear(across, 0) - linear(slot, 0)) +
                          (face(At::other_offset, across) - face(At::own_offset, slot));
      const double penalty = faces_[blocked(record, At::of_face, At::penalty)];
      by_side[n] = (returned(other_weights_, across) - returned(own_weights_, slot)) -
                   (face(At::own_flux, slot) + face(At::other_flux, across) + (penalty * jump));
    }
  });
}

}  // namespace dglimit
