// A forest of octrees whose leaves are ordered along Morton's curve, and cut into equal stretches
// for the ranks (Burstedde, Wilcox and Ghattas, SIAM J. Sci. Comput. 33, 2011). p4est refines,
// balances and finds neighbours. Its forest is grown anew for each mesh, and none is kept.
#pragma once

#include "forest.h"

#include <emi/parallel/mpi_handle.h>
#include <emi/parallel/requests.h>

#include <algorithm>
#include <numeric>

// One text serves both dimensions, as in p4est itself: include its headers first, those of 3D
// after <p4est_to_p8est.h>.
namespace emi {
namespace {

class P4estForest final : public Forest {
public:
  P4estForest(const Communicator &ranks, const TaggedMesh &trees) : ranks_(ranks) {
    with_mpi(ranks_, [&](MPI_Comm) { connect(trees); });
  }

  Leaves grow(const Splits &splits) const override {
    std::unique_ptr<p4est_t, Destroy> forest;
    with_mpi(ranks_, [&](MPI_Comm handle) {
      forest.reset(p4est_new(handle, connectivity_.get(), 0, nullptr, nullptr));
    });
    std::vector<std::vector<Quadrant>> by_level(deepest_level);
    int levels = 0;
    for (const Quadrant &split : splits) {
      by_level[split.level].push_back(split);
      levels = std::max(levels, split.level + 1);
    }
    by_level.resize(static_cast<std::size_t>(ranks_.max(levels)));
    for (const std::vector<Quadrant> &level : by_level)
      refine(*forest, level);

    std::unique_ptr<p4est_ghost_t, Destroy> ghosts;
    with_mpi(ranks_, [&](MPI_Comm) {
      p4est_balance(forest.get(), P4EST_CONNECT_FULL, nullptr);
      p4est_partition(forest.get(), 0, nullptr);
      ghosts.reset(p4est_ghost_new(forest.get(), P4EST_CONNECT_FULL));
    });
    if (forest->global_num_quadrants >= no_index)
      throw InputError({}, "The graded mesh has more elements than can be numbered. Refine less.");
    Leaves leaves = list_ghosts(*forest, *ghosts);
    leaves.meetings.reserve(P4EST_DIM * leaves.size());
    in_turn([&] {
#ifdef P4_TO_P8
      p4est_iterate(forest.get(), ghosts.get(), &leaves, add_leaf, add_meetings, add_edge, nullptr);
#else
      p4est_iterate(forest.get(), ghosts.get(), &leaves, add_leaf, add_meetings, nullptr);
#endif
    });
    return leaves;
  }

private:
  struct Destroy {
    void operator()(p4est_t *forest) const {
      in_turn([=] { p4est_destroy(forest); });
    }
    void operator()(p4est_ghost_t *ghosts) const {
      in_turn([=] { p4est_ghost_destroy(ghosts); });
    }
    void operator()(p4est_connectivity_t *trees) const {
      in_turn([=] { p4est_connectivity_destroy(trees); });
    }
  };

  void connect(const TaggedMesh &trees) {
    if (p4est_package_id < 0) { // Else the host has started it, and chosen what it prints.
      sc_set_log_defaults(nullptr, nullptr, SC_LP_SILENT);
      p4est_init(nullptr, SC_LP_SILENT);
    }
    const auto vertices = static_cast<p4est_topidx_t>(trees.nodes.size());
    const auto count = static_cast<p4est_topidx_t>(trees.element_count());
#ifdef P4_TO_P8
    connectivity_.reset(p4est_connectivity_new(vertices, count, 0, 0, 0, 0));
#else
    connectivity_.reset(p4est_connectivity_new(vertices, count, 0, 0));
#endif
    for (std::size_t v = 0; v < trees.nodes.size(); ++v)
      std::ranges::copy(trees.nodes[v], connectivity_->vertices + 3 * v);
    for (std::size_t tree = 0; tree < trees.element_count(); ++tree) {
      for (unsigned corner = 0; corner < P4EST_CHILDREN; ++corner)
        connectivity_->tree_to_vertex[P4EST_CHILDREN * tree + corner] =
            static_cast<p4est_topidx_t>(trees.element(tree)[vtk_corner(corner)]);
      std::fill_n(connectivity_->tree_to_tree + P4EST_FACES * tree, P4EST_FACES, tree);
      std::int8_t *faces = connectivity_->tree_to_face + P4EST_FACES * tree;
      std::iota(faces, faces + P4EST_FACES, 0);
    }
    p4est_connectivity_complete(connectivity_.get());
  }

  /// One level at a time, so that no rank ever has much more than its share.
  void refine(p4est_t &forest, std::span<const Quadrant> splits) const {
    std::vector<std::vector<Quadrant>> lists(ranks_.size());
    int holder = 0;
    for (const Quadrant &split : splits) {
      const p4est_quadrant_t quadrant = converted(split);
      holder = p4est_comm_find_owner(&forest, static_cast<p4est_locidx_t>(split.tree), &quadrant,
                                     holder);
      lists[holder].push_back(split);
    }
    std::vector<Quadrant> own = migrate(ranks_, std::move(lists));
    std::ranges::sort(own);
    forest.user_pointer = &own;
    with_mpi(ranks_, [&](MPI_Comm) {
      p4est_refine(&forest, 0, is_split, nullptr);
      p4est_partition(&forest, 0, nullptr);
    });
    forest.user_pointer = nullptr;
  }

  /// With room for this rank's leaves, between the ghosts of the ranks before it and after it.
  static Leaves list_ghosts(const p4est_t &forest, p4est_ghost_t &ghosts) {
    Leaves leaves;
    const auto add = [&](const Quadrant &quadrant, int rank, p4est_locidx_t on_rank) {
      leaves.quadrants.push_back(quadrant);
      leaves.owner.push_back(rank);
      leaves.number.push_back(static_cast<Index>(forest.global_first_quadrant[rank] + on_rank));
    };
    for (int rank = 0; rank < forest.mpisize; ++rank) {
      for (p4est_locidx_t k = 0; rank == forest.mpirank && k < forest.local_num_quadrants; ++k)
        add({}, rank, k);
      for (p4est_locidx_t k = ghosts.proc_offsets[rank]; k < ghosts.proc_offsets[rank + 1]; ++k) {
        const p4est_quadrant_t &ghost = *p4est_quadrant_array_index(&ghosts.ghosts, k);
        add(converted(ghost.p.piggy3.which_tree, ghost), rank, ghost.p.piggy3.local_num);
      }
    }
    return leaves;
  }

  static p4est_quadrant_t converted(const Quadrant &quadrant) {
    const auto scaled = [&](int axis) {
      return static_cast<p4est_qcoord_t>(quadrant.low[axis] << (P4EST_MAXLEVEL - deepest_level));
    };
    p4est_quadrant_t result{};
    result.level = static_cast<std::int8_t>(quadrant.level);
    result.x = scaled(0);
    result.y = scaled(1);
#ifdef P4_TO_P8
    result.z = scaled(2);
#endif
    return result;
  }

  static Quadrant converted(p4est_topidx_t tree, const p4est_quadrant_t &quadrant) {
    const auto scaled = [](p4est_qcoord_t x) {
      return static_cast<std::uint32_t>(x) >> (P4EST_MAXLEVEL - deepest_level);
    };
    Quadrant result{static_cast<Index>(tree), quadrant.level,
                    TreePoint{scaled(quadrant.x), scaled(quadrant.y)}};
#ifdef P4_TO_P8
    result.low[2] = scaled(quadrant.z);
#endif
    return result;
  }

  /// Where list_ghosts() has put a leaf that p4est_iterate() names.
  template <typename Info>
  static Index place_of(const Info &info, p4est_topidx_t tree, std::int8_t is_ghost,
                        p4est_locidx_t id) {
    const p4est_t &forest = *info.p4est;
    const p4est_locidx_t before = info.ghost_layer->proc_offsets[forest.mpirank];
    if (id < 0)
      throw std::logic_error("p4est's ghost layer lacks a leaf");
    if (is_ghost != 0)
      return static_cast<Index>(id < before ? id : id + forest.local_num_quadrants);
    return static_cast<Index>(before +
                              p4est_tree_array_index(forest.trees, tree)->quadrants_offset + id);
  }

  /// The leaf on one side of a face or edge; if that is halved, the k-th.
  template <typename Info, typename Side>
  static Index place_of(const Info &info, const Side &side, int k = 0) {
    return side.is_hanging != 0
               ? place_of(info, side.treeid, side.is.hanging.is_ghost[k], side.is.hanging.quadid[k])
               : place_of(info, side.treeid, side.is.full.is_ghost, side.is.full.quadid);
  }

  static int is_split(p4est_t *forest, p4est_topidx_t tree, p4est_quadrant_t *quadrant) {
    const auto &splits = *static_cast<const std::vector<Quadrant> *>(forest->user_pointer);
    return !splits.empty() && quadrant->level == splits[0].level &&
           std::ranges::binary_search(splits, converted(tree, *quadrant));
  }

  static void add_leaf(p4est_iter_volume_info_t *leaf, void *leaves) {
    static_cast<Leaves *>(leaves)->quadrants[place_of(*leaf, leaf->treeid, 0, leaf->quadid)] =
        converted(leaf->treeid, *leaf->quad);
  }

  static void add_meetings(p4est_iter_face_info_t *face, void *leaves) {
    if (face->sides.elem_count < 2)
      return;
    const p4est_iter_face_side_t *small = p4est_iter_fside_array_index(&face->sides, 0),
                                 *large = p4est_iter_fside_array_index(&face->sides, 1);
    if (large->is_hanging != 0 ||
        (small->is_hanging == 0 && place_of(*face, *large) < place_of(*face, *small)))
      std::swap(small, large);
    for (int k = 0; k < (small->is_hanging != 0 ? P4EST_HALF : 1); ++k)
      static_cast<Leaves *>(leaves)->meetings.push_back(
          {place_of(*face, *small, k), place_of(*face, *large),
           static_cast<std::uint8_t>(small->face), static_cast<std::uint8_t>(large->face)});
  }

#ifdef P4_TO_P8
  static void add_edge(p8est_iter_edge_info_t *edge, void *leaves) {
    const std::span sides(p8est_iter_eside_array_index(&edge->sides, 0), edge->sides.elem_count);
    if (std::ranges::all_of(sides, [](const auto &side) { return side.is_hanging == 0; }))
      return;
    std::vector<Index> &around = static_cast<Leaves *>(leaves)->halved_edges.emplace_back();
    for (const p8est_iter_edge_side_t &side : sides)
      around.push_back(place_of(*edge, side));
  }
#endif

  const Communicator &ranks_;
  std::unique_ptr<p4est_connectivity_t, Destroy> connectivity_;
};

} // namespace
} // namespace emi
