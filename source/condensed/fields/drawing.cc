#include "drawing.h"

#include <emi/geometry/voxels.h>

namespace emi::condensed {
namespace {

void add_cell(const Model &model, Index subdomain, Piece &piece) {
  if (const Index cell = model.placement->subdomains[subdomain].cell; cell != no_index)
    piece.cell.resize(piece.corners.size() / corner_count(piece.type), cell);
}

/// From the mesh of the subdomain's kind, which may be that of an equal one elsewhere.
Point shift_of(const Model &model, Index subdomain) {
  const Instance &at = model.placement->subdomains[subdomain].at;
  const Kind &kind = model.wiring.kinds[model.wiring.kind_of[subdomain]];
  const Point shift = model.tissue.repetition.shift_of(at.block);
  return kind.sample == at.sample ? shift
                                  : shift + (model.tissue.subdomains[at.sample].box.low -
                                             model.tissue.subdomains[kind.sample].box.low);
}

} // namespace

void draw_volume(const Model &model, Index subdomain, const TaggedMesh &mesh,
                 std::span<const double> field, Piece &piece) {
  constexpr double least_weight = 1e-7; // Below the rounding of a field in single precision.
  const std::span<const Index> unknowns = model.wiring.unknowns_of(subdomain);
  const Point shift = shift_of(model, subdomain);
  piece.type = mesh.type;
  for (const Index corner : mesh.corners)
    piece.corners.push_back(static_cast<Index>(piece.nodes.size()) + corner);
  Trace &values = piece.values;
  if (values.start.empty())
    values.start = {0};
  for (std::size_t row = 0; row < mesh.nodes.size(); ++row) {
    piece.nodes.push_back(mesh.nodes[row] + shift);
    for (std::size_t port = 0; port < unknowns.size(); ++port)
      if (const double weight = field[row * unknowns.size() + port];
          std::abs(weight) > least_weight) {
        values.index.push_back(unknowns[port]);
        values.weight.push_back(weight);
      }
    values.start.push_back(values.index.size());
  }
  add_cell(model, subdomain, piece);
}

void draw_membrane(const Model &model, Index subdomain, const TaggedMesh &mesh,
                   const MembranePoints &points, Piece &piece) {
  const Kind &kind = model.wiring.kinds[model.wiring.kind_of[subdomain]];
  const std::span<const Index> unknowns = model.wiring.unknowns_of(subdomain);
  std::vector<Index> point_of(mesh.nodes.size(), no_index), node_of = point_of;
  for (std::size_t port = 0; port < kind.places.size(); ++port)
    if (kind.places[port].is_on_membrane)
      kind.ports.means.for_terms(
          port, [&](Index row, double) { point_of[row] = points[unknowns[port]]; });

  piece.type = face_type(mesh.type);
  const Point shift = shift_of(model, subdomain);
  const std::vector<Index> neighbours = find_neighbours(mesh);
  const std::size_t sides = face_count(mesh.type);
  for (std::size_t k = 0; k < neighbours.size(); ++k) {
    if (neighbours[k] != no_index)
      continue;
    const Face face = face_of(mesh, k / sides, k % sides);
    if (std::ranges::any_of(face.nodes(), [&](Index row) { return point_of[row] == no_index; }))
      continue;
    for (const Index row : face.nodes()) {
      if (node_of[row] == no_index) {
        node_of[row] = static_cast<Index>(piece.nodes.size());
        piece.nodes.push_back(mesh.nodes[row] + shift);
        piece.values.index.push_back(point_of[row]);
      }
      piece.corners.push_back(node_of[row]);
    }
  }
  add_cell(model, subdomain, piece);
}

void draw_box(const Model &model, Index subdomain, Region region, const MembranePoints &points,
              Piece &piece) {
  const Kind &kind = model.wiring.kinds[model.wiring.kind_of[subdomain]];
  const bool has_membrane = std::ranges::any_of(kind.places, &Kind::Port::is_on_membrane);
  const ElementType type =
      model.tissue.dimension == 2 ? ElementType::quadrilateral : ElementType::hexahedron;
  piece.type = region == Region::membrane ? face_type(type) : type;
  if (region == Region::membrane && !has_membrane)
    return;

  const BoundingBox &box = model.tissue.subdomains[kind.sample].box;
  const Point low = box.low + shift_of(model, subdomain);
  const auto first = static_cast<Index>(piece.nodes.size());
  for (std::size_t corner = 0; corner < corner_count(type); ++corner) {
    Point offset = box.high - box.low;
    for (int a = 0; a < 3; ++a)
      offset[a] *= static_cast<double>(voxel_corners[corner][a]);
    const auto nearest = std::ranges::min_element(kind.places, {}, [&](const Kind::Port &port) {
      return std::pair(has_membrane && !port.is_on_membrane, squared_distance(port.offset, offset));
    });
    const Index unknown = model.wiring.unknowns_of(subdomain)[nearest - kind.places.begin()];
    piece.nodes.push_back(low + offset);
    piece.values.index.push_back(region == Region::membrane ? points[unknown] : unknown);
    if (region != Region::membrane)
      piece.corners.push_back(first + static_cast<Index>(corner));
  }
  for (std::size_t side = 0; side < face_count(type) && region == Region::membrane; ++side)
    for (const Index corner : side_corners(type, side))
      piece.corners.push_back(first + corner);
  add_cell(model, subdomain, piece);
}

} // namespace emi::condensed
