#include "linear_form.h"

#include "elements/cells.h"

namespace emi {
namespace {

void add_cells(const DividedMesh &divided, std::span<const Index> first_unknown,
               const Conductivity &sigma, Tissue &tissue) {
  std::vector<const Submesh *> submeshes;
  for (const Index c :
       list_cells(divided.mesh.cell_numbers, first_unknown, divided.original, tissue))
    submeshes.push_back(&divided.domains[c + 1].submesh());
  std::vector<Stiffness> shapes = assemble_stiffness(submeshes, sigma);
  measure_cells(shapes, tissue,
                [&](std::size_t c) { return std::span(divided.domains[c + 1].submesh().nodes); });
  for (Stiffness &shape : shapes)
    tissue.shapes.push_back(std::move(shape.matrix));
}

BathParts bath_parts(const Domain &bath, std::span<const Face> fixed, const Conductivity &sigma) {
  const std::array submeshes{&bath.submesh()};
  BathParts parts{std::move(assemble_stiffness(submeshes, sigma).front()), bath.submesh().nodes,
                  connected_components(bath.submesh())};
  for (const Face &face : fixed)
    for (const Index node : face.nodes())
      parts.fixed.push_back(bath.unknown_at(node));
  return parts;
}

} // namespace

TissueParts discretise_linear(DividedMesh divided, const Medium &medium, const Place &place) {
  std::vector<Domain> &domains = divided.domains;
  std::vector<std::size_t> sizes;
  for (const Domain &domain : domains)
    sizes.push_back(domain.size());
  std::vector<Index> first_unknown = first_unknowns(sizes, place);

  TissueParts parts{{.dimension = divided.mesh.dimension()}};
  add_cells(divided, first_unknown, medium.intracellular, parts.tissue);
  LumpedInterface lumped = lump_interface(divided.mesh, divided.interfaces, FaceTags(divided.mesh),
                                          domains, first_unknown);
  parts.tissue.interface = std::move(lumped.interface);
  divided.mesh = {};
  parts.bath = bath_parts(domains[bath_domain], divided.fixed, medium.extracellular);
  require_contact(parts.tissue, place, [&](std::size_t c) {
    const Submesh &submesh = domains[c + 1].submesh();
    return CellComponents{connected_components(submesh), submesh.nodes};
  });
  parts.space = make_space(std::move(domains), std::move(first_unknown), std::move(lumped.membrane),
                           divided.diameter);
  return parts;
}

} // namespace emi
