#include "node_owners.h"

#include "deal_ii_border.h"
#include "elements/submesh.h"

#include <algorithm>

namespace emi {
namespace {

/// All but its nodes; the corners are still those of the share. A triangulation of all elements,
/// and not just the border, would double a run's memory.
Border find_border(const MeshShare &share, int rank) {
  const TaggedMesh &mesh = share.mesh;
  std::vector<bool> is_foreign(mesh.nodes.size());
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    if (share.owner[e] != rank)
      for (const Index node : mesh.element(e))
        is_foreign[node] = true;

  // deal.II needs neighbouring quadrilaterals to agree on their edge's direction. Their halves have
  // the same nodes, and need not.
  const bool halves = mesh.type == ElementType::quadrilateral;
  using Corners = std::vector<std::vector<int>>;
  const Corners parts = halves                                  ? Corners{{0, 1, 2}, {0, 2, 3}}
                        : mesh.type == ElementType::triangle    ? Corners{{0, 1, 2}}
                        : mesh.type == ElementType::tetrahedron ? Corners{{0, 1, 2, 3}}
                                                                : Corners{{0, 1, 3, 2, 4, 5, 7, 6}};
  Border border{.type = halves ? ElementType::triangle : mesh.type};
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    if (std::ranges::any_of(mesh.element(e), [&](Index node) { return is_foreign[node]; }))
      for (std::size_t part = 0; part < parts.size(); ++part) {
        for (const int corner : parts[part])
          border.corners.push_back(mesh.element(e)[corner]);
        border.owner.push_back(share.owner[e]);
        border.number.push_back(static_cast<Index>(parts.size() * share.number[e] + part));
      }
  return border;
}

} // namespace

std::vector<int> find_node_owners(const Communicator &ranks, const MeshShare &share) {
  std::vector<int> owners(share.mesh.nodes.size(), ranks.rank());
  Border border = find_border(share, ranks.rank());
  if (!ranks.any(!border.number.empty()))
    return owners;
  const std::vector<Index> nodes = compact(border.corners);
  for (const Index node : nodes)
    border.nodes.push_back(share.mesh.nodes[node]);
  const BorderNumbers numbers = number_border(ranks, border);
  const std::vector<std::size_t> first = ranks.offsets(numbers.owned);
  for (std::size_t k = 0; k < nodes.size(); ++k)
    owners[nodes[k]] =
        static_cast<int>(std::ranges::upper_bound(first, numbers.of_node[k]) - first.begin() - 1);
  return owners;
}

} // namespace emi
