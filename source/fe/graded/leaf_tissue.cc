// From leaves to a tissue. The leaves are a mesh like any other but for their hanging nodes, so the
// fitted assembler takes them, and its parts are then condensed. Nodes are numbered by names that
// depend only on the forest: so all ranks agree, and a checkpoint fits any number of them.
#include "leaf_tissue.h"

#include "condensation.h"
#include "elements/cells.h"
#include "fitted/assembler.h"
#include "fitted/congruence.h"
#include "leaf_mesh.h"
#include "ranks/joining.h"

#include <emi/parallel/loops.h>

#include <cassert>
#include <map>

namespace emi {
namespace {

/// Of a domain's own nodes, by row and column. At the rim of the ghosts, a node whose larger leaf
/// is missing counts as free.
std::vector<Triplet> ties_in(const Domain &domain, const Trace &hanging) {
  const std::vector<Index> mesh_node = domain.mesh_nodes();
  std::vector<Triplet> ties;
  for (Index node = 0; node < mesh_node.size(); ++node) {
    const std::size_t before = ties.size();
    hanging.for_terms(mesh_node[node], [&](Index from, double weight) {
      ties.push_back({node, domain.has(from) ? domain.unknown_at(from) : no_index, weight});
    });
    std::ranges::sort(std::span(ties).subspan(before), {}, &Triplet::column);
    if (ties.size() > before && ties.back().column == no_index)
      ties.resize(before);
  }
  return ties;
}

/// The leaves as a mesh that is cut into its domains, whose nodes are named and sorted.
class DividedLeaves {
public:
  DividedLeaves(const Trees &trees, const Leaves &leaves, const Place &place) : trees_(trees) {
    LeafMesh meshed = mesh_leaves(trees, leaves);
    divided = std::move(meshed.divided);
    std::vector<Domain> &domains = divided.domains = split_into_domains(divided.mesh);
    name_nodes(leaves);
    ties_.resize(domains.size());
    for_tasks(domains.size(), [&](std::size_t d) {
      domains[d].sort_by(names_[d]);
      ties_[d] = ties_in(domains[d], meshed.hanging);
    });
    put_own_elements_first(divided.mesh, leaves.owner, trees.ranks().rank(), domains);
    find_originals();

    std::vector<std::size_t> sizes;
    for (const Domain &domain : domains)
      sizes.push_back(domain.size());
    first_node_ = first_unknowns(sizes, place);
  }

  LeafBasis basis(PartitionedLeaves partitioned) const {
    const TaggedMesh &mesh = divided.mesh;
    Halo halo = partitioned.leaves.halo(trees_.ranks());
    LeafBasis basis{std::move(partitioned), std::move(halo), mesh.domain};
    for (std::size_t e = 0; e < mesh.element_count(); ++e)
      for (const Index node : mesh.element(e))
        basis.corners.push_back(first_node_[mesh.domain[e]] +
                                divided.domains[mesh.domain[e]].unknown_at(node));
    std::vector<Triplet> ties;
    for_domains([&](std::size_t d) {
      assert(basis.position.size() == first_node_[d]);
      for (const auto &[node, from, weight] : ties_[d])
        ties.push_back({first_node_[d] + node, first_node_[d] + from, weight});
      const std::vector<Point> &nodes = divided.domains[d].submesh().nodes;
      basis.position.insert(basis.position.end(), nodes.begin(), nodes.end());
    });
    basis.constraints = {basis.position.size(), ties};
    return basis;
  }

  Ownership ownership(const LeafBasis &basis) const {
    Ownership result{basis.cell_rank};
    for_domains([&](std::size_t d) {
      for (Index node = 0; node < names_[d].size(); ++node)
        if (basis.constraints.unknown_at(first_node_[d] + node) != no_index) {
          result.names.push_back(names_[d][node]);
          if (d == bath_domain)
            result.bath_owner.push_back(bath_owner_[node]);
        }
    });
    return result;
  }

  std::size_t own_hanging_nodes(const LeafBasis &basis) const {
    std::size_t count = 0;
    for_domains([&](std::size_t d) {
      for (Index node = 0; node < names_[d].size(); ++node) {
        const int owner = d == bath_domain ? bath_owner_[node] : basis.cell_rank[d - 1];
        const bool hangs = basis.constraints.unknown_at(first_node_[d] + node) == no_index;
        count += hangs && owner == trees_.ranks().rank() ? 1 : 0;
      }
    });
    return count;
  }

  DividedMesh divided;

private:
  /// In the tissue's order: the cells, and then the bath.
  void for_domains(const std::function<void(std::size_t)> &visit) const {
    for (std::size_t k = 1; k <= names_.size(); ++k)
      visit(k % names_.size());
  }

  /// A node of the bath takes its name and its owner from the first leaf that has it. A node of a
  /// cell is named by its place in that cell, so that copies of a cell are numbered alike.
  void name_nodes(const Leaves &leaves) {
    const std::vector<Domain> &domains = divided.domains;
    std::vector<std::size_t> next(domains.size());
    for (const Domain &domain : domains)
      names_.emplace_back(domain.size(), UnknownName{no_index});
    for (std::size_t e = 0; e < leaves.size(); ++e)
      for (unsigned k = 0; k < trees_.corners(); ++k) {
        const Index d = divided.mesh.domain[e];
        UnknownName &name = names_[d][domains[d].submesh().corners[next[d]++]];
        if (name[0] != no_index)
          continue;
        const Quadrant &leaf = leaves.quadrants[e];
        name = d == bath_domain ? UnknownName{leaves.number[e], k}
                                : trees_.key_in_cell(leaf.tree, trees_.corner(leaf, vtk_corner(k)));
        if (d == bath_domain)
          bath_owner_.push_back(leaves.owner[e]);
      }
  }

  /// Translated copies share a matrix if their nodes also hang alike.
  void find_originals() {
    const auto is_same = [](const Triplet &a, const Triplet &b) {
      return a.row == b.row && a.column == b.column;
    };
    std::vector<Index> &original = divided.original =
        find_copies(std::span(divided.domains).subspan(1));
    std::map<Index, std::vector<Index>> kinds;
    for (Index c = 0; c < original.size(); ++c) {
      if (original[c] == no_index)
        continue;
      std::vector<Index> &known = kinds[original[c]];
      const auto like = std::ranges::find_if(known, [&](Index other) {
        return std::ranges::equal(ties_[other + 1], ties_[c + 1], is_same);
      });
      original[c] = like != known.end() ? *like : known.emplace_back(c);
    }
  }

  const Trees &trees_;
  // Of each domain.
  std::vector<std::vector<UnknownName>> names_;
  std::vector<std::vector<Triplet>> ties_;
  std::vector<Index> first_node_;

  std::vector<int> bath_owner_; ///< Of the bath's nodes.
};

} // namespace

std::vector<double> LeafBasis::at_nodes(std::span<const double> potentials) const {
  if (joined_unknown.empty())
    return constraints.distributed(potentials);
  std::vector<double> own;
  own.reserve(joined_unknown.size());
  for (const Index unknown : joined_unknown)
    own.push_back(unknown == no_index ? 0 : potentials[unknown]);
  return constraints.distributed(own);
}

LeafTissue discretise_leaves(const Trees &trees, PartitionedLeaves partitioned,
                             const Medium &medium, const ElementSettings &settings,
                             const Place &place, Log &log) {
  const bool is_shared = trees.ranks().size() > 1;
  auto leaves = std::make_unique<DividedLeaves>(trees, partitioned.leaves, place);
  LeafBasis basis = leaves->basis(std::move(partitioned));
  const std::size_t hanging_nodes = leaves->own_hanging_nodes(basis);
  Ownership ownership = is_shared ? leaves->ownership(basis) : Ownership();
  DividedMesh divided = std::move(leaves->divided);
  leaves.reset();

  TissueParts parts =
      condensed(assemble_parts(std::move(divided), medium, settings, place), basis.constraints);
  JoinedTissue joined =
      finish_tissue(trees.ranks(), std::move(parts), std::move(ownership), settings, log);
  basis.joined_unknown = std::move(joined.unknown);
  basis.tissue_size = joined.tissue.size();
  return {std::move(joined.tissue), std::move(basis), hanging_nodes};
}

} // namespace emi
