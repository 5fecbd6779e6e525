#include "mesher.h"

#include "helpers/helper.h"

namespace emi::builders {
namespace {

std::array<Index, 2> domains_beside(const Corners &c, const Filling &filling) {
  const Point centre = 1.0 / 3 * (c[0] + c[1] + c[2]), normal = area_vector(c);
  const Point aside = 1e-5 * std::sqrt(norm(normal)) * unit(normal);
  const Index one = filling.domain_at(centre + aside), other = filling.domain_at(centre - aside);
  return {std::min(one, other), std::max(one, other)};
}

} // namespace

Mesher new_mesher() {
  return std::make_shared<helpers::Helper>(helpers::Library::gmsh);
}

std::vector<Index> tetrahedralize(const std::vector<Point> &points, const Place &place,
                                  const Mesher &mesher) {
  RawMesh raw = mesher->run(helpers::delaunay_job,
                            {place, "Gmsh could not connect the points of the membrane"}, points);
  return std::move(raw.blocks.at(0).nodes);
}

TaggedMesh mesh_box(const Skin &skin, const Filling &filling, Algorithm algorithm) {
  BoxToMesh box{.skin = skin,
                .box = filling.box,
                .outer_domain = filling.domain_at(filling.box.low),
                .growth = filling.growth,
                .quality = filling.quality,
                .algorithm = algorithm};
  std::vector<bool> on_triangle(skin.nodes.size());
  for (const Triangle &triangle : skin.triangles) {
    box.sides.push_back(domains_beside(skin.corners(triangle), filling));
    for (const Index node : triangle)
      on_triangle[node] = true;
  }
  for (std::size_t n = 0; n < skin.nodes.size(); ++n)
    if (!on_triangle[n])
      box.node_domains.push_back(filling.domain_at(skin.nodes[n]));
  // Some hundred times what a sound skin takes. The elements grow with the cube of 1 / growth.
  const double seconds = 120 + 0.05 * static_cast<double>(skin.nodes.size()) *
                                   std::max(1.0, std::pow(0.5 / filling.growth, 3));
  RawMesh raw = filling.mesher->run(
      helpers::box_job,
      {filling.place, "Gmsh could not fill the cells and the bath", filling.advice, seconds},
      std::move(box));
  return {.nodes = std::move(raw.nodes), .corners = std::move(raw.blocks.at(0).nodes)};
}

} // namespace emi::builders
