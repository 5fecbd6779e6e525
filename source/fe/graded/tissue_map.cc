// Nodal interpolation between two forests over the same trees: each new unknown takes the value of
// the old function at its node. The old leaf there is found along Morton's curve, on whichever rank
// has it. The result is a matrix and not a vector, since states are interpolated only from nodes of
// the same model, and the forests may differ by any number of levels, as a checkpoint's does.
//
// doc/graded-meshes.md measures this against deal.II's SolutionTransfer.
#include "condensation.h"
#include "leaf_mesh.h"
#include "leaf_tissue.h"

#include <emi/parallel/requests.h>

#include <cassert>
#include <map>

namespace emi {
namespace {

/// A corner of a leaf, with the smallest quadrant of that leaf that has it.
struct Spot {
  Quadrant speck;
  TreePoint point{};
};

struct Term {
  Index entry = 0;
  double weight = 0;
};

/// Of each unknown, from its first leaf: so all ranks that have it get the same bits for it.
std::vector<Spot> find_spots(const Trees &trees, const LeafBasis &basis) {
  std::vector<Spot> spots(basis.tissue_size);
  std::vector<bool> is_found(spots.size());
  for (std::size_t k = 0; k < basis.corners.size(); ++k) {
    const Index unknown = basis.in_tissue(basis.constraints.unknown_at(basis.corners[k]));
    if (unknown == no_index || is_found[unknown])
      continue;
    is_found[unknown] = true;
    const Quadrant &quadrant = basis.leaves.quadrants[k / trees.corners()];
    const unsigned corner = vtk_corner(k % trees.corners());
    const TreePoint point = trees.corner(quadrant, corner);
    Spot &spot = spots[unknown] = {{quadrant.tree, deepest_level, point}, point};
    for (int axis = 0; axis < 3; ++axis)
      spot.speck.low[axis] -= corner >> axis & 1U;
  }
  assert(std::ranges::count(is_found, false) == 0);
  return spots;
}

/// From the unknowns to the value at a spot of an own leaf.
Trace trace_at(const Trees &trees, const LeafBasis &basis, const Spot &spot) {
  const std::size_t leaf = leaf_at(basis.leaves.quadrants, spot.speck);
  const std::array<double, 8> shares = shares_at(trees, basis.leaves.quadrants[leaf], spot.point);
  Trace nodes;
  for (unsigned j = 0; j < trees.corners(); ++j)
    if (shares[j] > 0) {
      nodes.index.push_back(basis.corners[leaf * trees.corners() + j]);
      nodes.weight.push_back(shares[j]);
    }
  nodes.start = {0, nodes.index.size()};
  Trace trace = composed(nodes, basis.constraints);
  for (Index &unknown : trace.index) {
    unknown = basis.in_tissue(unknown);
    assert(unknown != no_index && "a rank has all unknowns of its own leaves");
  }
  return trace;
}

/// Each answer is a row, whose entries are the answering rank's. This one has `old_size` entries.
template <typename Request, typename Reply>
Interpolation interpolation(const Communicator &ranks, Requests<Request, Term> requests,
                            std::size_t old_size, const Reply &reply) {
  Interpolation result{Trace{.start = {0}}};
  std::vector<Halo::Ghost> ghosts;
  std::map<std::pair<int, Index>, Index> ghost_of;
  const auto source = [&](int rank, Index entry) {
    if (rank == ranks.rank())
      return entry;
    const auto [found, is_new] = ghost_of.try_emplace({rank, entry}, old_size + ghosts.size());
    if (is_new)
      ghosts.push_back({found->second, rank, entry});
    return found->second;
  };
  std::move(requests).ask(reply, [&](std::size_t, int rank, std::span<const Term> terms) {
    for (const auto &[entry, weight] : terms) {
      result.index.push_back(source(rank, entry));
      result.weight.push_back(weight);
    }
    result.start.push_back(result.index.size());
  });
  result.source_count = old_size + ghosts.size();
  result.halo = Halo(ranks, ghosts);
  return result;
}

} // namespace

TissueMap map_tissue(const Trees &trees, const LeafBasis &old_basis, const Interface &old_interface,
                     const LeafBasis &basis, const Interface &interface) {
  const Communicator &ranks = trees.ranks();
  const std::vector<Spot> spots = find_spots(trees, basis);
  std::vector<Quadrant> specks;
  for (const Spot &spot : spots)
    specks.push_back(spot.speck);
  const std::vector<int> owner = old_basis.directory.owners_at(specks);

  TissueMap map;
  Requests<Spot, Term> unknowns(ranks);
  for (std::size_t k = 0; k < spots.size(); ++k)
    unknowns.add(owner[k], spots[k]);
  map.unknowns = interpolation(
      ranks, std::move(unknowns), old_basis.tissue_size,
      [&](const Spot &spot, std::vector<Term> &terms) {
        trace_at(trees, old_basis, spot).for_terms(0, [&](Index unknown, double weight) {
          terms.push_back({unknown, weight});
        });
      });

  struct PointSpot {
    Spot inner;
    ContactName contact;
  };
  Requests<PointSpot, Term> points(ranks);
  for (std::size_t p = 0; p < interface.size(); ++p) {
    const Index inner = interface.inner.index[p];
    points.add(owner[inner], {spots[inner], contact_of(interface, p)});
  }
  map.points = interpolation(
      ranks, std::move(points), old_interface.size(),
      [&](const PointSpot &point, std::vector<Term> &terms) {
        trace_at(trees, old_basis, point.inner).for_terms(0, [&](Index unknown, double weight) {
          terms.push_back({point_at(old_interface, point.contact, unknown), weight});
        });
      });
  return map;
}

} // namespace emi
