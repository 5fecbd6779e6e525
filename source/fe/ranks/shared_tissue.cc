#include <emi/fe/distributed.h>

#include "fitted/assembler.h"
#include "fitted/congruence.h"
#include "joining.h"
#include "node_owners.h"

#include <emi/parallel/loops.h>

namespace emi {
namespace {

/// The membranes and discs of this rank's cells, as Topology lists them.
std::vector<Face> own_interfaces(const MeshShare &share, int rank) {
  const TaggedMesh &mesh = share.mesh;
  const auto is_own_cell = [&](std::size_t e) {
    return mesh.domain[e] != bath_domain && share.owner[e] == rank;
  };
  const std::vector<Index> neighbours = find_neighbours(mesh);
  const std::size_t sides = face_count(mesh.type);
  std::vector<Face> faces;
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    for (std::size_t side = 0; side < sides; ++side)
      if (const Index other = neighbours[e * sides + side]; other != no_index &&
                                                            mesh.domain[e] > mesh.domain[other] &&
                                                            (is_own_cell(e) || is_own_cell(other)))
        faces.emplace_back(face_of(mesh, e, side)).neighbour = other;
  return faces;
}

/// What names a share's nodes, in each domain's own numbering.
struct NodeNames {
  std::vector<std::vector<Index>> order; ///< As in MeshShare; ascending.
  std::vector<int> bath_owner;
};

/// Gives each domain's nodes the order that they have on a single process.
NodeNames order_nodes(const Communicator &ranks, const MeshShare &share,
                      std::span<Domain> domains) {
  const TaggedMesh &mesh = share.mesh;
  NodeNames names{std::vector<std::vector<Index>>(domains.size())};
  for (std::size_t d = 0; d < domains.size(); ++d)
    names.order[d].resize(domains[d].size());
  std::vector<std::size_t> next(domains.size());
  for (std::size_t k = 0; k < mesh.corners.size(); ++k) {
    const Index d = mesh.domain[k / corner_count(mesh.type)];
    names.order[d][domains[d].submesh().corners[next[d]++]] = share.order[k];
  }
  for_tasks(domains.size(), [&](std::size_t d) { domains[d].sort_by(names.order[d]); });

  const std::vector<int> owners = find_node_owners(ranks, share);
  for (const Index node : domains[bath_domain].mesh_nodes())
    names.bath_owner.push_back(owners[node]);
  return names;
}

DividedMesh divide_share(const Communicator &ranks, MeshShare share,
                         const ElementSettings &settings, NodeNames &names) {
  DividedMesh divided{.interfaces = own_interfaces(share, ranks.rank()),
                      .fixed = std::move(share.fixed),
                      .domains = split_into_domains(share.mesh),
                      .holds_labels = std::move(share.holds_labels),
                      .diameter = share.diameter};
  names = order_nodes(ranks, share, divided.domains);
  put_own_elements_first(share.mesh, share.owner, ranks.rank(), divided.domains);
  divided.original = find_copies(std::span(divided.domains).subspan(1));
  if (is_curved(share.mesh, settings))
    for (Index c = 0; c < divided.original.size(); ++c)
      divided.original[c] = divided.original[c] == no_index ? no_index : c;
  divided.mesh = std::move(share.mesh);
  return divided;
}

/// In a domain without `sites`, each unknown is a node. An unknown belongs to its lowest node's
/// owner.
void name_unknowns(const NodeNames &nodes, std::span<const std::vector<Site>> sites,
                   Ownership &ownership) {
  for (std::size_t k = 1; k <= nodes.order.size(); ++k) {
    const std::size_t d = k % nodes.order.size();
    const auto add = [&](std::span<const Index> site) {
      UnknownName &name = ownership.names.emplace_back();
      std::ranges::transform(site, name.begin(), [&](Index node) {
        return node == no_index ? no_index : nodes.order[d][node];
      });
      if (d == bath_domain)
        ownership.bath_owner.push_back(nodes.bath_owner[site[0]]);
    };
    if (!sites[d].empty())
      std::ranges::for_each(sites[d], add);
    else
      for (Index node = 0; node < nodes.order[d].size(); ++node)
        add({&node, 1});
  }
}

Tissue share_uniform(const Communicator &ranks, const std::optional<LatticePlan> &plan,
                     const std::function<Geometry()> &build, const Medium &medium,
                     const Section &root, Log &log) {
  const ElementSettings settings = read_element_settings(root);
  MeshShare share = plan ? share_lattice(ranks, *plan, medium)
                         : share_geometry(ranks, build, medium, settings, root.place(), log);
  describe_form(ranks, share.mesh, settings, log);

  Ownership ownership{share.cell_rank};
  NodeNames nodes;
  DividedMesh divided = divide_share(ranks, std::move(share), settings, nodes);
  std::vector<std::vector<Site>> sites;
  TissueParts parts = assemble_parts(std::move(divided), medium, settings, root.place(), &sites);
  name_unknowns(nodes, sites, ownership);
  sites.clear();
  return finish_tissue(ranks, std::move(parts), std::move(ownership), settings, log).tissue;
}

} // namespace

SharedTissue discretise_on_ranks(const Communicator &ranks, const std::function<Geometry()> &build,
                                 const Medium &medium, const Section &root, Log &log) {
  // A geometry that the caller brings needs no section.
  const bool is_lattice = root.subsection("Geometry").subsection("Lattice").is_present();
  const std::optional<LatticePlan> plan = is_lattice ? plan_lattice(root, log) : std::nullopt;
  return {read_grading(root).request
              ? share_graded(ranks, plan, build, medium, root, log)
              : GradedTissue{share_uniform(ranks, plan, build, medium, root, log)},
          plan ? std::optional(plan->cells) : std::nullopt};
}

} // namespace emi
