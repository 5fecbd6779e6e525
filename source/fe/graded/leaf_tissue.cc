#include "leaf_tissue.h"

#include "elements/cells.h"
#include "fitted/congruence.h"
#include "hanging_nodes.h"
#include "leaf_mesh.h"
#include "ranks/joining.h"

#include <emi/parallel/loops.h>

#include <map>

namespace emi {
namespace {

/// The unknowns of one domain: those of its nodes that do not hang, in their order.
struct DomainBasis {
  SparseMatrix prolongation;
  std::vector<Index> node; ///< Of each unknown.

  DomainBasis() = default;
  /// At the rim of the ghosts, a node whose larger leaf is missing counts as free.
  DomainBasis(const LeafMesh &leaves, const Domain &domain) {
    const std::vector<Index> mesh_node = domain.mesh_nodes();
    std::vector<Index> unknown(mesh_node.size(), no_index);
    for (Index i = 0; i < mesh_node.size(); ++i) {
      bool hangs = leaves.hangs(mesh_node[i]);
      leaves.hanging.for_terms(mesh_node[i],
                               [&](Index from, double) { hangs = hangs && domain.has(from); });
      if (!hangs) {
        unknown[i] = static_cast<Index>(node.size());
        node.push_back(i);
      }
    }
    std::vector<Triplet> entries;
    for (Index i = 0; i < mesh_node.size(); ++i)
      if (unknown[i] != no_index)
        entries.push_back({i, unknown[i], 1});
      else
        leaves.hanging.for_terms(mesh_node[i], [&](Index from, double weight) {
          entries.push_back({i, unknown[domain.unknown_at(from)], weight});
        });
    prolongation = from_triplets(mesh_node.size(), node.size(), entries);
  }

  template <typename T>
  std::vector<T> at_unknowns(const std::vector<T> &at_nodes) const {
    std::vector<T> values;
    for (const Index i : node)
      values.push_back(at_nodes[i]);
    return values;
  }

  bool is_like(const DomainBasis &other) const {
    return node == other.node && prolongation.column == other.prolongation.column &&
           prolongation.start == other.prolongation.start;
  }
};

class Builder {
public:
  Builder(const Trees &trees, const Leaves &leaves, const Place &place)
      : trees_(trees), place_(place), leaves_(mesh_leaves(trees, leaves)), mesh_(leaves_.mesh),
        domains_(split_into_domains(mesh_)), names_(domains_.size()), bases_(domains_.size()) {
    name_nodes(leaves);
    for_tasks(domains_.size(), [&](std::size_t d) {
      domains_[d].sort_by(names_[d]);
      bases_[d] = {leaves_, domains_[d]};
    });
    put_own_elements_first(mesh_, leaves.owner, trees.ranks().rank(), domains_);

    std::vector<std::size_t> nodes, unknowns;
    for (const DomainBasis &basis : bases_) {
      nodes.push_back(basis.prolongation.rows());
      unknowns.push_back(basis.node.size());
    }
    first_node_ = first_unknowns(nodes, place);
    first_unknown_ = first_unknowns(unknowns, place);
  }

  LeafBasis basis(PartitionedLeaves partitioned) const {
    Halo halo = partitioned.leaves.halo(trees_.ranks());
    LeafBasis basis{std::move(partitioned), std::move(halo), mesh_.domain};
    for (std::size_t e = 0; e < mesh_.element_count(); ++e)
      for (const Index node : mesh_.element(e))
        basis.corners.push_back(first_node_[mesh_.domain[e]] +
                                domains_[mesh_.domain[e]].unknown_at(node));
    SparseMatrix &whole = basis.prolongation;
    for (std::size_t k = 1; k <= domains_.size(); ++k) {
      const std::size_t d = k % domains_.size();
      const SparseMatrix &part = bases_[d].prolongation;
      for (std::size_t row = 1; row <= part.rows(); ++row)
        whole.start.push_back(whole.column.size() + part.start[row]);
      for (const Index unknown : part.column)
        whole.column.push_back(first_unknown_[d] + unknown);
      whole.value.insert(whole.value.end(), part.value.begin(), part.value.end());
      whole.columns += part.columns;
      const std::vector<Point> &nodes = domains_[d].submesh().nodes;
      basis.position.insert(basis.position.end(), nodes.begin(), nodes.end());
    }
    return basis;
  }

  Ownership ownership(std::vector<int> cell_rank) const {
    Ownership result{std::move(cell_rank), {}, bases_[bath_domain].at_unknowns(bath_owner_)};
    for (std::size_t k = 1; k <= domains_.size(); ++k)
      for (const Index node : bases_[k % domains_.size()].node)
        result.names.push_back(names_[k % domains_.size()][node]);
    return result;
  }

  std::size_t own_hanging_nodes() const {
    const int rank = trees_.ranks().rank();
    auto count = static_cast<std::size_t>(
        std::ranges::count(bath_owner_, rank) -
        std::ranges::count(bases_[bath_domain].at_unknowns(bath_owner_), rank));
    for (std::size_t d = 1; d < domains_.size(); ++d)
      count += domains_[d].own_elements() > 0 ? domains_[d].size() - bases_[d].node.size() : 0;
    return count;
  }

  /// `prolongation` is that of basis().
  TissueParts parts(const Medium &medium, const SparseMatrix &prolongation) && {
    names_.clear();
    TissueParts result{{.dimension = mesh_.dimension()}, bath_parts(medium.extracellular)};
    add_cells(medium.intracellular, result.tissue);
    LumpedInterface all =
        lump_interface(mesh_, leaves_.interfaces, FaceTags(mesh_), domains_, first_node_);
    FreeInterface free = without_hanging(all.interface, prolongation);
    result.tissue.interface = std::move(free.interface);
    std::vector<std::vector<Point>> position(result.tissue.cells.size());
    require_contact(result.tissue, place_, [&](std::size_t c) {
      const Submesh &submesh = domains_[c + 1].submesh();
      position[c] = bases_[c + 1].at_unknowns(submesh.nodes);
      return CellComponents{bases_[c + 1].at_unknowns(connected_components(submesh)), position[c]};
    });
    result.space = without_hanging(make_space(std::move(domains_), std::move(first_node_),
                                              std::move(all.membrane), trees_.diameter()),
                                   prolongation, std::move(free.prolongation));
    return result;
  }

private:
  /// A node of the bath takes its name and its owner from the first leaf that has it.
  void name_nodes(const Leaves &leaves) {
    std::vector<std::size_t> next(domains_.size());
    for (std::size_t d = 0; d < domains_.size(); ++d)
      names_[d].resize(domains_[d].size(), {no_index});
    for (std::size_t e = 0; e < leaves.size(); ++e)
      for (unsigned k = 0; k < trees_.corners(); ++k) {
        const Index d = mesh_.domain[e];
        UnknownName &name = names_[d][domains_[d].submesh().corners[next[d]++]];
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
  std::vector<Index> find_originals() const {
    std::vector<Index> original = find_copies(std::span(domains_).subspan(1));
    std::map<Index, std::vector<Index>> kinds;
    for (Index c = 0; c < original.size(); ++c) {
      if (original[c] == no_index)
        continue;
      std::vector<Index> &known = kinds[original[c]];
      const auto like = std::ranges::find_if(
          known, [&](Index other) { return bases_[other + 1].is_like(bases_[c + 1]); });
      original[c] = like != known.end() ? *like : known.emplace_back(c);
    }
    return original;
  }

  void add_cells(const Conductivity &sigma, Tissue &tissue) const {
    const std::vector<Index> originals =
        list_cells(mesh_.cell_numbers, first_unknown_, find_originals(), tissue);
    std::vector<const Submesh *> submeshes;
    for (const Index c : originals)
      submeshes.push_back(&domains_[c + 1].submesh());
    std::vector<Stiffness> shapes = assemble_stiffness(submeshes, sigma);
    measure_cells(shapes, tissue,
                  [&](std::size_t c) { return std::span(domains_[c + 1].submesh().nodes); });
    tissue.shapes.resize(shapes.size());
    for_tasks(shapes.size(), [&](std::size_t s) {
      tissue.shapes[s] =
          without_hanging(std::move(shapes[s]), bases_[originals[s] + 1].prolongation).matrix;
    });
  }

  BathParts bath_parts(const Conductivity &sigma) const {
    const Domain &domain = domains_[bath_domain];
    const DomainBasis &basis = bases_[bath_domain];
    const std::array submeshes{&domain.submesh()};
    BathParts parts{without_hanging(std::move(assemble_stiffness(submeshes, sigma).front()),
                                    basis.prolongation),
                    basis.at_unknowns(domain.submesh().nodes),
                    basis.at_unknowns(connected_components(domain.submesh()))};
    for (const Index node : leaves_.fixed)
      if (!leaves_.hangs(node))
        parts.fixed.push_back(
            basis.prolongation.column[basis.prolongation.start[domain.unknown_at(node)]]);
    return parts;
  }

  const Trees &trees_;
  const Place &place_;
  LeafMesh leaves_;
  const TaggedMesh &mesh_;
  std::vector<Domain> domains_;
  std::vector<std::vector<UnknownName>> names_; ///< Of each domain's nodes.
  std::vector<int> bath_owner_;                 ///< Of the bath's nodes.
  std::vector<DomainBasis> bases_;
  std::vector<Index> first_node_, first_unknown_;
};

/// Column k becomes unknown[k]. A row that needs a dropped one is left empty.
SparseMatrix renumbered(const SparseMatrix &prolongation, std::span<const Index> unknown,
                        std::size_t columns) {
  std::vector<Triplet> entries;
  for (Index row = 0; row < prolongation.rows(); ++row) {
    const std::size_t before = entries.size();
    for (std::size_t k = prolongation.start[row]; k < prolongation.start[row + 1]; ++k)
      entries.push_back({row, unknown[prolongation.column[k]], prolongation.value[k]});
    if (std::ranges::count(std::span(entries).subspan(before), no_index, &Triplet::column) > 0)
      entries.resize(before);
  }
  return from_triplets(prolongation.rows(), columns, entries);
}

} // namespace

LeafTissue discretise_leaves(const Trees &trees, PartitionedLeaves partitioned,
                             const Medium &medium, const ElementSettings &settings,
                             const Place &place, Log &log) {
  const bool is_shared = trees.ranks().size() > 1;
  auto builder = std::make_unique<Builder>(trees, partitioned.leaves, place);
  Ownership ownership = is_shared ? builder->ownership(partitioned.cell_rank) : Ownership();
  LeafTissue result{{}, builder->basis(std::move(partitioned)), builder->own_hanging_nodes()};
  SparseMatrix &prolongation = result.basis.prolongation;
  TissueParts parts = std::move(*builder).parts(medium, prolongation);
  builder.reset();
  if (!is_shared) {
    result.tissue = whole_tissue(std::move(parts), settings, log);
    return result;
  }
  JoinedTissue joined =
      join_parts(trees.ranks(), std::move(parts), std::move(ownership), settings, log);
  result.tissue = std::move(joined.tissue);
  prolongation = renumbered(prolongation, joined.unknown, result.tissue.size());
  return result;
}

} // namespace emi
