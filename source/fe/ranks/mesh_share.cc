#include "mesh_share.h"

#include "fitted/divided_mesh.h"
#include "partition.h"

namespace emi {
namespace {

/// The whole mesh, with all that decides its shares.
class Partitioner {
public:
  Partitioner(DividedMesh whole, int ranks)
      : whole_(std::move(whole)), mesh_(whole_.mesh), domains_(whole_.domains),
        owner_(mesh_.element_count()), cell_rank_(mesh_.cell_numbers.size()) {
    choose_owners(whole_.interfaces, ranks);
  }

  MeshShare share(int rank) const {
    MeshShare share{
        .cell_rank = cell_rank_, .holds_labels = whole_.holds_labels, .diameter = whole_.diameter};
    cut_share(mesh_, owner_, rank, share);
    for (const Face &face : whole_.fixed)
      if (const auto at = std::ranges::lower_bound(share.number, face.element);
          at != share.number.end() && *at == face.element)
        share.fixed.push_back(face_of(share.mesh, at - share.number.begin(), face.side));
    for (const Index e : share.number)
      for (const Index node : mesh_.element(e))
        share.order.push_back(domains_[mesh_.domain[e]].unknown_at(node));
    return share;
  }

private:
  /// A membrane node costs about as much as an unknown in the cell.
  void choose_owners(std::span<const Face> interfaces, int ranks) {
    std::vector<Load> cells, bath;
    for (Index c = 0; c < cell_rank_.size(); ++c) {
      const auto [low, high] = bounding_box(domains_[c + 1].submesh().nodes);
      cells.push_back(
          {rounded({(low[0] + high[0]) / 2, (low[1] + high[1]) / 2, (low[2] + high[2]) / 2}),
           static_cast<float>(domains_[c + 1].size()), c});
    }
    for (const Face &face : interfaces)
      if (mesh_.domain[face.neighbour] == bath_domain)
        cells[mesh_.domain[face.element] - 1].cost +=
            mesh_.type == ElementType::tetrahedron ? 0.5F : 1;
    for (Index e = 0; e < mesh_.element_count(); ++e)
      if (mesh_.domain[e] == bath_domain)
        bath.push_back({rounded(element_centroid(mesh_, e)), 1, e});
    bisect(cells, BathLoads{bath, owner_}, 0, ranks, cell_rank_);
    for (Index e = 0; e < mesh_.element_count(); ++e)
      if (mesh_.domain[e] != bath_domain)
        owner_[e] = cell_rank_[mesh_.domain[e] - 1];
  }

  DividedMesh whole_;
  const TaggedMesh &mesh_;
  std::span<const Domain> domains_;
  std::vector<int> owner_, cell_rank_;
};

} // namespace

void MeshShare::transfer(const Channel &channel) {
  transfer_mesh(mesh, channel);
  channel.values(diameter);
  channel.lists(owner, number, order, cell_rank, fixed, holds_labels);
}

std::vector<Index> cut_share(const TaggedMesh &mesh, std::span<const int> owner, int rank,
                             MeshShare &share) {
  std::vector<bool> is_touched(mesh.nodes.size());
  for (std::size_t e = 0; e < owner.size(); ++e)
    if (owner[e] == rank)
      for (const Index node : mesh.element(e))
        is_touched[node] = true;
  const auto touched = [&](Index node) { return is_touched[node]; };

  TaggedMesh &part = share.mesh;
  part = {.type = mesh.type, .cell_numbers = mesh.cell_numbers};
  const std::size_t curved = owner.empty() ? 0 : mesh.curved_nodes.size() / owner.size();
  for (Index e = 0; e < owner.size(); ++e)
    if (std::ranges::any_of(mesh.element(e), touched)) {
      share.number.push_back(e);
      share.owner.push_back(owner[e]);
      part.domain.push_back(mesh.domain[e]);
      part.corners.insert(part.corners.end(), mesh.element(e).begin(), mesh.element(e).end());
      std::copy_n(mesh.curved_nodes.data() + e * curved, curved,
                  std::back_inserter(part.curved_nodes));
    }
  std::vector<Index> nodes = compact(part.corners);
  for (const Index node : nodes)
    part.nodes.push_back(mesh.nodes[node]);
  for (const NamedField &field : mesh.node_fields) {
    part.node_fields.push_back({field.name});
    for (const Index node : nodes)
      part.node_fields.back().values.push_back(field.values[node]);
  }
  const std::size_t count = corner_count(face_type(mesh.type));
  for (std::size_t f = 0; f < mesh.face_tags.size(); ++f)
    if (const std::span face(&mesh.tagged_face_corners[f * count], count);
        std::ranges::all_of(face, touched)) {
      part.face_tags.push_back(mesh.face_tags[f]);
      for (const Index node : face)
        part.tagged_face_corners.push_back(
            static_cast<Index>(std::ranges::lower_bound(nodes, node) - nodes.begin()));
    }
  return nodes;
}

MeshShare share_geometry(const Communicator &ranks, const std::function<Geometry()> &build,
                         const Medium &medium, const ElementSettings &settings, const Place &place,
                         Log &log) {
  std::optional<Partitioner> partitioner;
  if (ranks.is_first())
    partitioner.emplace(divide_mesh(build(), medium, settings, place, log), ranks.size());
  return scatter<MeshShare>(ranks, [&](int rank) { return partitioner->share(rank); });
}

} // namespace emi
