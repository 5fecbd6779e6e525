#include "mesher.h"

#include "formats/gmsh_session.h"

#include <gmsh.h>

#include <map>
#include <set>

namespace emi::builders {
namespace {

namespace geo = gmsh::model::geo;

constexpr int gmsh_triangle = 2, gmsh_tetrahedron = 4;
constexpr int gmsh_delaunay = 1, gmsh_hxt = 10;

std::vector<double> flattened(const std::vector<Point> &points) {
  std::vector<double> coordinates;
  coordinates.reserve(3 * points.size());
  for (const Point &p : points)
    coordinates.insert(coordinates.end(), p.begin(), p.end());
  return coordinates;
}

/// Gmsh numbers nodes from 1.
ElementBlock tetrahedra(const std::vector<std::size_t> &node_tags) {
  ElementBlock block;
  block.nodes.reserve(node_tags.size());
  for (const std::size_t tag : node_tags)
    block.nodes.push_back(static_cast<Index>(tag - 1));
  return block;
}

/// Returns the tags of its six faces.
std::vector<int> add_box(const BoundingBox &box) {
  const auto &[low, high] = box;
  const int a = geo::addPoint(low[0], low[1], low[2]), b = geo::addPoint(high[0], low[1], low[2]);
  gmsh::vectorpair base, made;
  geo::extrude({{1, geo::addLine(a, b)}}, 0, high[1] - low[1], 0, base);
  geo::extrude({base[1]}, 0, 0, high[2] - low[2], made);
  geo::remove({made[1]});
  geo::synchronize();
  return {base[1].second, made[0].second, made[2].second,
          made[3].second, made[4].second, made[5].second};
}

/// The domains on the two sides of a triangle, ascending.
std::pair<Index, Index> domains_beside(const Corners &c, const Filling &filling) {
  const Point centre = 1.0 / 3 * (c[0] + c[1] + c[2]), normal = area_vector(c);
  const Point aside = 1e-5 * std::sqrt(norm(normal)) * unit(normal);
  return std::minmax({filling.domain_at(centre + aside), filling.domain_at(centre - aside)});
}

/// Adds one surface between each two domains. Returns those of each domain, the box's included.
std::map<Index, std::vector<int>> add_surfaces(const Skin &skin, const Filling &filling,
                                               std::vector<bool> &is_added) {
  std::map<Index, std::vector<int>> surfaces;
  surfaces[filling.domain_at(filling.box.low)] = add_box(filling.box);
  std::map<std::pair<Index, Index>, std::vector<std::size_t>> walls;
  for (const Triangle &triangle : skin.triangles) {
    auto &corners = walls[domains_beside(skin.corners(triangle), filling)];
    for (const Index node : triangle)
      corners.push_back(node + 1);
  }
  std::vector<int> tags;
  for (const auto &[domains, corners] : walls) {
    tags.push_back(gmsh::model::addDiscreteEntity(2));
    for (const Index domain : std::set{domains.first, domains.second})
      surfaces[domain].push_back(tags.back());
    std::vector<std::size_t> nodes;
    std::vector<Point> positions;
    for (const std::size_t node : corners)
      if (!is_added[node - 1]) {
        is_added[node - 1] = true;
        nodes.push_back(node);
        positions.push_back(skin.nodes[node - 1]);
      }
    gmsh::model::mesh::addNodes(2, tags.back(), nodes, flattened(positions));
  }
  // Only now, since Gmsh indexes all nodes afresh after each addition of some.
  auto tag = tags.begin();
  for (const auto &wall : walls)
    gmsh::model::mesh::addElementsByType(*tag++, gmsh_triangle, {}, wall.second);
  return surfaces;
}

/// Either a volume for each domain, or the box as one volume with the skin embedded in it.
void add_model(const Skin &skin, const Filling &filling, bool by_domain) {
  std::vector<bool> on_triangle(skin.nodes.size());
  const auto surfaces = add_surfaces(skin, filling, on_triangle);
  const std::vector<int> &outermost = surfaces.at(filling.domain_at(filling.box.low));
  const std::vector<int> box(outermost.begin(), outermost.begin() + 6);
  const auto add_volume = [](const std::vector<int> &walls) {
    return geo::addVolume({geo::addSurfaceLoop(walls)});
  };
  const int whole = by_domain ? 0 : add_volume(box);
  std::map<Index, int> volume_of;
  std::set<int> inner;
  for (const auto &[domain, walls] : surfaces) {
    volume_of[domain] = by_domain ? add_volume(walls) : whole;
    inner.insert(walls.begin() + (&walls == &outermost ? 6 : 0), walls.end());
  }
  std::map<int, std::vector<int>> loose;
  for (std::size_t n = 0; n < skin.nodes.size(); ++n)
    if (const Point &p = skin.nodes[n]; !on_triangle[n])
      loose[volume_of.at(filling.domain_at(p))].push_back(geo::addPoint(p[0], p[1], p[2]));
  geo::synchronize();
  for (const auto &[volume, points] : loose)
    gmsh::model::mesh::embed(0, points, 3, volume);
  if (!by_domain)
    gmsh::model::mesh::embed(2, {inner.begin(), inner.end()}, 3, whole);
}

RawMesh current_tetrahedra() {
  std::vector<std::size_t> tags, elements, corners;
  std::vector<double> coordinates, unused;
  gmsh::model::mesh::getNodes(tags, coordinates, unused, -1, -1, false, false);
  gmsh::model::mesh::getElementsByType(gmsh_tetrahedron, elements, corners);
  RawMesh mesh{.blocks = {tetrahedra(corners)}};
  mesh.nodes.resize(std::ranges::max(tags));
  for (std::size_t n = 0; n < tags.size(); ++n)
    std::copy_n(&coordinates[3 * n], 3, mesh.nodes[tags[n] - 1].begin());
  return mesh;
}

} // namespace

std::vector<Index> tetrahedralize(const std::vector<Point> &points, const Place &place) {
  RawMesh raw = run_gmsh(place, "connect the points of the membrane", "", [&] {
    std::vector<std::size_t> corners;
    gmsh::model::mesh::tetrahedralize(flattened(points), corners);
    return RawMesh{.blocks = {tetrahedra(corners)}};
  });
  return std::move(raw.blocks.at(0).nodes);
}

TaggedMesh mesh_box(const Skin &skin, const Filling &filling, Algorithm algorithm,
                    const std::function<double(const Point &)> &size_at) {
  RawMesh raw = run_gmsh(filling.place, "fill the cells and the bath", filling.advice, [&] {
    add_model(skin, filling, algorithm == Algorithm::quick);
    gmsh::option::setNumber("Mesh.Algorithm3D",
                            algorithm == Algorithm::quick ? gmsh_hxt : gmsh_delaunay);
    gmsh::option::setNumber("Mesh.MeshSizeExtendFromBoundary", 0);
    gmsh::option::setNumber("Mesh.MeshSizeFromPoints", 0);
    gmsh::option::setNumber("Mesh.LcIntegrationPrecision", 1e-3);
    gmsh::option::setNumber("Mesh.OptimizeThreshold", filling.quality);
    // The skin is known not to overlap itself, however sharply it folds.
    gmsh::option::setNumber("Mesh.AngleToleranceFacetOverlap", 1e-4);
    gmsh::model::mesh::setSizeCallback([&](int, int, double x, double y, double z) {
      return size_at({x, y, z});
    });
    gmsh::model::mesh::generate(3);
    return current_tetrahedra();
  });
  return {.nodes = std::move(raw.nodes), .corners = std::move(raw.blocks.at(0).nodes)};
}

} // namespace emi::builders
