// The fused sweep over a box of cells. For each row it finds the next layer's bounds, and then, in one loop,
// the row's upper faces and its cells. What the lower faces gave is kept from the rows and cells before.
#pragma once

#include "base/prefetch.hpp"
#include "grid/face.hpp"
#include "grid/layer_bounds.hpp"

namespace dglimit::DGLIMIT_ISA {

// Scratch rows: two layers of bounds, what a row's loops hand on to each other, and what lower faces gave.
template <int Dim>
inline constexpr Index most_results = Dim + 2;
template <int Dim>
inline constexpr Index handed_rows = (Dim * most_results<Dim>)+(2 * max_terms);
template <int Dim>
inline constexpr Index sweep_rows =
    bounds_rows<Dim> + handed_rows<Dim> + (most_results<Dim> * (rows_per_layer<Dim> + row_reach<Dim>));

// `Kernel` gives face(GridFace), which returns `Kernel::face_results` values, and a `Kernel::Row`. For each
// vector of cells, that gets `begin`, then `add` with the results of the lower and upper faces across each
// axis, and then `finish`. A kernel whose faces are too long a chain of operations for that loop `prepares`
// them in loops of their own.
template <int Dim, class Kernel>
class Sweep {
 public:
  Sweep(const GridLayout& grid, const Stage& stage, const TracerFields& fields, const Kernel& kernel,
        const Box& box)
      : grid_(grid),
        law_(*stage.law),
        fields_(fields),
        kernel_(kernel),
        box_(box),
        count_(box_.end[2] - box_.begin[2]),
        finds_bounds_(stage.finds_bounds),
        combines_(stage.keep != 0),
        bounds_(grid, fields.in, box, scratch_rows<Dim>(sweep_rows<Dim>)),
        handed_(scratch_rows<Dim>(sweep_rows<Dim>) + (bounds_rows<Dim> * pitch)),
        kept_(handed_ + (handed_rows<Dim> * pitch)) {}

  void run() {
    Position p = box_.begin;
    for (Index layer = p[0] - layer_reach<Dim>; finds_bounds_ && layer <= p[0]; ++layer) bounds_.find(layer);
    if constexpr (Dim > 1) {
      for (; p[1] < box_.end[1]; ++p[1]) keep_lower_faces<0>(p);
    }
    for (; p[0] < box_.end[0]; ++p[0]) {
      if (Dim > 1 && finds_bounds_) bounds_.find(p[0] + 1);
      p[1] = box_.begin[1];
      if constexpr (Dim > 2) keep_lower_faces<1>(p);
      if constexpr (loop_per_axis) look_to_layer(p[0] + 1);
      for (; p[1] < box_.end[1]; ++p[1]) {
        note_outflows_across_rows(p, 0);
        if constexpr (loop_per_axis) {
          for_each_axis<Dim>([&](auto k) { faces_and_cells<k, k + 1>(p); });
        } else {
          faces_and_cells<0, Dim>(p);
        }
        note_outflows_across_rows(p, 1);
      }
    }
  }

 private:
  static constexpr Index pitch = scratch_pitch<Dim>;
  // As one loop, three axes have more rows to follow than the processor has registers and prefetchers for.
  static constexpr bool loop_per_axis = Dim == 3 && !Kernel::prepares;
  static constexpr int n_results = Kernel::face_results;
  using Results = Reals<n_results>;
  template <int Axis>
  using Faces = GridFace<Dim, Axis, Kernel::terms>;

  // The results of a row's lower faces across layers or rows. Its upper faces' then take their place.
  DGLIMIT_INLINE double* kept(int along, const Position& p) const {
    return kept_ + (n_results * pitch * (along == 1 ? rows_per_layer<Dim> : p[1] - box_.begin[1]));
  }

  template <int Axis>
  DGLIMIT_INLINE Faces<Axis> upper_faces(const Position& p) const {
    constexpr int along = direction_of(Axis, Dim);
    const Index step = along == 2 ? 1 : grid_.directions[along].stride;
    const auto pair_of = [&, slot = grid_.slot(p)](const View& field) DGLIMIT_INLINE_LAMBDA {
      return RowPair{field.data + slot, field.data + slot + step, field.component_stride};
    };
    Faces<Axis> faces;
    faces.state = pair_of(fields_.in);
    if (!Kernel::is_plain) faces.outside = &grid_.directions[along].outside[p[along]];
    if (Kernel::is_plain || finds_bounds_) {
      const double* own = bounds_.of_row(p[0], p[1]);
      faces.bounds = {own, along == 0 ? bounds_.of_row(p[0] + 1, p[1]) : own + (along == 1 ? 2 * pitch : 1),
                      pitch};
    } else if (fields_.bounds) {
      faces.bounds = pair_of(fields_.bounds);
    }
    if (!Kernel::is_plain && fields_.room) faces.room = pair_of(fields_.room);
    const int n_terms = kernel_.law().n_terms();
    while (Kernel::terms == 1 && faces.first_term + 1 < n_terms &&
           !law_.terms[faces.first_term].velocity->crosses[Axis]) {
      ++faces.first_term;
    }
    for (int m = 0; m < std::min(Kernel::terms, n_terms); ++m) {
      const GridVelocity& velocity = grid_velocity(law_.terms[faces.first_term + m]);
      if (Kernel::terms > 1 && !velocity.crosses[Axis]) continue;
      const double* lower = velocity.moments(grid_, Axis, p);
      faces.moments[m] = {lower, lower + (along < 2 && velocity.uniform ? 0 : step), velocity.stride};
      faces.one_way = &velocity.one_way[velocity.place(grid_, p) / max_lanes];
    }
    return faces;
  }

  template <int Axis>
  [[gnu::noinline]] void keep_lower_faces(const Position& p) const {
    constexpr int along = direction_of(Axis, Dim);
    Faces<Axis> faces = upper_faces<Axis>(shifted(p, along, -1));
    double* out = kept(along, p);
    if constexpr (Kernel::prepares) {
      kernel_.prepare_faces(faces, count_, out);
    } else {
      for (; faces.x < count_; faces.x += lanes)
        store_components(out + faces.x, pitch, kernel_.template face<0>(faces));
    }
  }

  // What the box will read for the first time in a layer, if its rows all but join up.
  void look_to_layer(Index layer) {
    const auto& [layers, rows, row] = grid_.directions;
    const Index first = grid_.slot({layer, box_.begin[1], box_.begin[2]});
    const Index size = (box_.end[1] - box_.begin[1] + 1) * rows.stride;
    const GridVelocity& velocity = grid_velocity(law_.terms[0]);
    lookahead_.clear();
    if (4 * count_ < 3 * row.cells) return;
    for (int c = 0; c < state_width(Dim); ++c) {
      if (combines_) lookahead_.add(fields_.start.component(c).data, first, size);
      lookahead_.add(fields_.in.component(c).data, first + ((c == 0 ? 2 : 1) * layers.stride), size);
    }
    for (int moment = 0; !velocity.uniform && moment < Dim * face_points(Dim); ++moment) {
      const Index across_layers = moment < face_points(Dim) ? layers.stride : 0;
      lookahead_.add(velocity.values.data(), (moment * grid_.n_slots) + first + across_layers, size);
    }
  }

  template <int Axis, int End, unsigned Ways = 0, class Work>
  static DGLIMIT_INLINE void for_each_direction(const Work& work) {
    if constexpr (Axis == End) {
      work(std::integral_constant<unsigned, Ways>{});
    } else {
      for_each_direction<Axis + 1, End, Ways | all_rightward(Axis)>(work);
      for_each_direction<Axis + 1, End, Ways | all_leftward(Axis)>(work);
    }
  }

  // Calls next(ways in which the flow is known to cross) until `faces.x` is past the row. The common case
  // gets a loop for each direction of the flow.
  template <int First, int End, class Next>
  DGLIMIT_INLINE void run_along(const Faces<Dim - 1>& faces, const Next& next) const {
    for (const Index count = count_; faces.x < count;) {
      const Index end = Kernel::is_plain ? std::min(count, faces.end_of_same_ways()) : count;
      if constexpr (Kernel::is_plain) {
        for_each_direction<First, End>([&](auto ways) DGLIMIT_INLINE_LAMBDA {
          if (!faces.crosses(ways)) return;
          while (faces.x < end) next(ways);
        });
      }
      while (faces.x < end) next(std::integral_constant<unsigned, 0>{});
    }
  }

  template <int Axis>
  DGLIMIT_INLINE void prepare(Faces<Axis>& faces) const {
    double* results = handed_ + (Axis * n_results * pitch);
    kernel_.prepare_faces(faces, count_, results);
    faces.results = results;
  }

  // A row's upper faces across the axes from `First` to `End`, and their part in its cells.
  template <int First, int End>
  [[gnu::noinline]] void faces_and_cells(const Position& p) {
    double* prepared_cells = handed_ + (Dim * n_results * pitch);
    const typename Kernel::Row row(kernel_, p, fields_.in, fields_.out, prepared_cells);
    auto across_layers = upper_faces<0>(p);
    auto across_rows = upper_faces<Dim / 3>(p);
    auto along_row = upper_faces<Dim - 1>(p);
    const Few<double*, 2> lower_faces{kept(0, p), kept(1, p)};
    double* sums = handed_;

    along_row.x = -lanes;
    if constexpr (Kernel::prepares) {
      if constexpr (Kernel::prepares_cells) kernel_.prepare_cells(p, fields_.in, count_, prepared_cells);
      if constexpr (Dim > 1) prepare(across_layers);
      if constexpr (Dim > 2) prepare(across_rows);
      prepare(along_row);
    }

    Results before{};
    if constexpr (End == Dim) before = kernel_.template face<0>(along_row);
    const double first_flux = lane_of(before[0], lanes - 1);

    along_row.x = 0;
    run_along<First, End>(along_row, [&](auto ways) DGLIMIT_INLINE_LAMBDA {
      const Index x = across_layers.x = across_rows.x = along_row.x;
      if constexpr (loop_per_axis) lookahead_.template advance<lanes>();
      Results after{};  // first, since the most waits for it
      if constexpr (End == Dim) after = kernel_.template face<ways>(along_row);

      auto cells = row.begin(x);
      if constexpr (First > 0) cells.sum = load_components<state_width(Dim)>(sums + x, pitch);
      const auto add_across = [&](const auto& faces, double* results) DGLIMIT_INLINE_LAMBDA {
        const Results upper = kernel_.template face<decltype(ways)::value>(faces);
        row.add(cells, faces, load_components<n_results>(results + x, pitch), upper);
        store_components(results + x, pitch, upper);
      };
      if constexpr (Dim > 1 && First == 0) add_across(across_layers, lower_faces[0]);
      if constexpr (Dim > 2 && First <= 1 && End > 1) add_across(across_rows, lower_faces[1]);
      if constexpr (End == Dim) {
        Results lower;
        DGLIMIT_UNROLL for (int r = 0; r < n_results; ++r) {
          lower[r] = Joint(before[r], after[r]).before_second();
          before[r] = after[r];
        }
        row.add(cells, along_row, lower, after);
        row.finish(cells, x);
      } else {
        store_components(sums + x, pitch, cells.sum);
      }
      along_row.x += lanes;
    });
    if constexpr (End == Dim) {
      row.end(count_);
      note_outflows_along_row(p, first_flux, lane_of(before[0], static_cast<int>((count_ - 1) % lanes)));
    }
  }

  DGLIMIT_INLINE void note_outflows_along_row(const Position& p, double first_flux, double last_flux) const {
    if (fields_.outflows == nullptr) return;
    const Direction& row = grid_.directions[2];
    if (row.is_ghost(p[2] - 1)) fields_.outflows[grid_.ghost_at(2, 0, p)] = -grid_.area(2, p) * first_flux;
    if (row.is_ghost(p[2] + count_)) fields_.outflows[grid_.ghost_at(2, 1, p)] = grid_.area(2, p) * last_flux;
  }

  DGLIMIT_INLINE void note_outflows_across_rows(const Position& p, int side) const {
    const auto& directions = grid_.directions;
    const int outward = (2 * side) - 1;
    for (int along = 0; along < Dim - 1; ++along) {
      if (!directions[along].is_ghost(p[along] + outward) || fields_.outflows == nullptr) continue;
      double* outflows = fields_.outflows + grid_.ghost_at(along, side, p);
      const double across = outward * directions[1 - along].width[p[1 - along]];
      for (Index x = 0; x < count_; ++x)
        outflows[x] = across * directions[2].width[p[2] + x] * kept(along, p)[x];
    }
  }

  const GridLayout& grid_;
  const Law& law_;
  const TracerFields& fields_;
  const Kernel& kernel_;
  const Box& box_;
  Index count_;
  bool finds_bounds_, combines_;
  LayerBounds<Dim> bounds_;
  double *handed_, *kept_;
  Lookahead lookahead_;
};

}  // namespace dglimit::DGLIMIT_ISA
