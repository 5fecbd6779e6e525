#include "divided_mesh.h"

#include "congruence.h"
#include "fixed_faces.h"
#include "mesh_of.h"

#include <emi/parallel/loops.h>

#include <numeric>

namespace emi {

DividedMesh divide_mesh(Geometry geometry, const Medium &medium, const ElementSettings &settings,
                        const Place &place, Log &log) {
  const bool is_grid = std::holds_alternative<VoxelGrid>(geometry.shape);
  DividedMesh divided{mesh_of(std::move(geometry), place)};
  const TaggedMesh &mesh = divided.mesh;
  if (!mesh.curved_nodes.empty() && settings.degree == 1)
    log.warn("The mesh is of second order, but elements of degree 1 use only its corners.");
  for (const NamedField &field : mesh.node_fields)
    divided.holds_labels.push_back(field.holds_labels() ? 1 : 0);
  const auto [low, high] = bounding_box(mesh.nodes);
  divided.diameter = std::sqrt(squared_distance(low, high));

  Topology topology = find_topology(mesh);
  for (const Face *face : find_fixed_faces(mesh, topology.boundary, FaceTags(mesh), medium, log))
    divided.fixed.push_back(*face);
  divided.interfaces = std::move(topology.interfaces);

  std::vector<Domain> &domains = divided.domains = split_into_domains(mesh);
  if (!is_grid)
    for_tasks(domains.size(), [&](std::size_t d) { domains[d].sort_in_space(); });
  divided.original.resize(domains.size() - 1);
  if (is_curved(mesh, settings)) // Curved cells with the same corners need not be copies.
    std::iota(divided.original.begin(), divided.original.end(), 0);
  else
    divided.original = match_copies(std::span(domains).subspan(1));
  return divided;
}

} // namespace emi
