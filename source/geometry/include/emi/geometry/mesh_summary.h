#pragma once

#include <emi/geometry/topology.h>

#include <map>

namespace emi {

struct DomainSummary {
  std::size_t elements = 0, pieces = 0;
  double volume = 0;
  double outer_area = 0; ///< On the enclosing surface.
  double hole_area = 0;
};

struct Spread {
  double least = 0, median = 0, most = 0;
};

struct MeshSummary {
  std::vector<DomainSummary> domains;
  /// For each pair of domains that touch, the lower first.
  std::map<std::pair<Index, Index>, double> shared_areas;
  std::map<Tag, std::size_t> tagged_faces;
  /// The root mean square of an element's edges.
  Spread size;
  /// An element's volume over that of the regular one of its size: 1 at best, and 0 if flat.
  Spread quality;
};

MeshSummary summarise(const TaggedMesh &mesh);

/// "tetrahedra"
std::string_view plural_name(ElementType type);

} // namespace emi
