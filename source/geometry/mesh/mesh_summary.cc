#include <emi/geometry/mesh_summary.h>

#include "mending.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace emi {

namespace {

double element_size(const TaggedMesh &mesh, std::size_t e) {
  const auto corners = mesh.element(e);
  double sum = 0, edges = 0;
  for (const CornerSet set : further_nodes(mesh.type))
    if (std::popcount(set) == 2) {
      sum += squared_distance(mesh.nodes[corners[std::countr_zero(set)]],
                              mesh.nodes[corners[std::bit_width(set) - 1]]);
      ++edges;
    }
  return std::sqrt(sum / edges);
}

double regular_volume(ElementType type, double edge) {
  const double factor = type == ElementType::triangle      ? std::sqrt(3.0) / 4
                        : type == ElementType::tetrahedron ? std::sqrt(2.0) / 12
                                                           : 1;
  return factor * std::pow(edge, dimension_of(type));
}

Spread spread_of(std::vector<double> &values) {
  double *middle = &values[values.size() / 2];
  std::nth_element(values.data(), middle, values.data() + values.size());
  return {std::ranges::min(values), *middle, std::ranges::max(values)};
}

} // namespace

MeshSummary measure_areas(const TaggedMesh &mesh, const Topology &topology) {
  MeshSummary summary;
  summary.domains.resize(mesh.cell_numbers.size() + 1);
  for (const Face &face : topology.boundary) {
    DomainSummary &domain = summary.domains[mesh.domain[face.element]];
    (face.is_enclosing ? domain.outer_area : domain.hole_area) += face_area(mesh, face);
  }
  for (const Face &face : topology.interfaces)
    summary.shared_areas[{mesh.domain[face.neighbour], mesh.domain[face.element]}] +=
        face_area(mesh, face);
  return summary;
}

double outer_area(const MeshSummary &summary) {
  double area = 0;
  for (const DomainSummary &domain : summary.domains)
    area += domain.outer_area;
  return area;
}

MeshSummary summarise(const TaggedMesh &mesh) {
  const std::vector<Index> neighbours = find_neighbours(mesh);
  MeshSummary summary = measure_areas(mesh, find_topology(mesh, neighbours));
  std::vector<double> sizes, qualities;
  for (std::size_t e = 0; e < mesh.element_count(); ++e) {
    const double volume = element_volume(mesh, e);
    ++summary.domains[mesh.domain[e]].elements;
    summary.domains[mesh.domain[e]].volume += volume;
    sizes.push_back(element_size(mesh, e));
    qualities.push_back(volume / regular_volume(mesh.type, sizes.back()));
  }
  summary.size = spread_of(sizes);
  summary.quality = spread_of(qualities);

  for (const Index domain : find_pieces(mesh, neighbours).domain)
    ++summary.domains[domain].pieces;
  for (const Tag tag : mesh.face_tags)
    ++summary.tagged_faces[tag];
  return summary;
}

std::string_view plural_name(ElementType type) {
  return facts(shape_of(type)).plural;
}

} // namespace emi
