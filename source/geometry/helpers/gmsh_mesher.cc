// Makes tetrahedra for the builders.

#include "gmsh_jobs.h"
#include "serve.h"

#include <gmsh.h>

#include <map>
#include <set>

namespace emi::helpers {
namespace {

namespace geo = gmsh::model::geo;
using namespace builders;

constexpr int gmsh_triangle = 2, gmsh_tetrahedron = 4;
constexpr int gmsh_delaunay = 1, gmsh_hxt = 10;

/// The length of edge that a point should have, from the nearest node of a skin's triangles.
class Sizing {
public:
  Sizing(const Skin &skin, double growth)
      : growth_(growth), sites_(sites_of(skin)), tree_(boxes_of(sites_)) {}

  double operator()(const Point &p) const {
    const auto [site, distance] = tree_.nearest(p, [&](Index s) { return norm(p - sites_[s].at); });
    return sites_[site].edge_sum / sites_[site].edges + growth_ * distance;
  }

private:
  struct Site {
    Point at;
    double edge_sum = 0;
    int edges = 0;
  };

  static std::vector<Site> sites_of(const Skin &skin) {
    std::vector<Site> sites(skin.nodes.size());
    for (const Triangle &triangle : skin.triangles) {
      const Corners c = skin.corners(triangle);
      const double longest = std::max({norm(c[1] - c[0]), norm(c[2] - c[1]), norm(c[0] - c[2])});
      for (const Index node : triangle)
        sites[node] = {skin.nodes[node], sites[node].edge_sum + longest, sites[node].edges + 1};
    }
    std::erase_if(sites, [](const Site &site) { return site.edges == 0; });
    return sites;
  }

  static std::vector<BoundingBox> boxes_of(const std::vector<Site> &sites) {
    std::vector<BoundingBox> boxes;
    for (const Site &site : sites)
      boxes.push_back({site.at, site.at});
    return boxes;
  }

  double growth_;
  std::vector<Site> sites_;
  BoxTree tree_;
};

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

/// Adds one surface between each two domains. Returns those of each domain, the box's included.
std::map<Index, std::vector<int>> add_surfaces(const BoxToMesh &job, std::vector<bool> &is_added) {
  const Skin &skin = job.skin;
  std::map<Index, std::vector<int>> surfaces;
  surfaces[job.outer_domain] = add_box(job.box);
  std::map<std::pair<Index, Index>, std::vector<std::size_t>> walls;
  for (std::size_t t = 0; t < skin.triangles.size(); ++t) {
    auto &corners = walls[{job.sides[t][0], job.sides[t][1]}];
    for (const Index node : skin.triangles[t])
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
void add_model(const BoxToMesh &job, bool by_domain) {
  const Skin &skin = job.skin;
  std::vector<bool> on_triangle(skin.nodes.size());
  const auto surfaces = add_surfaces(job, on_triangle);
  const std::vector<int> &outermost = surfaces.at(job.outer_domain);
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
  auto node_domain = job.node_domains.begin();
  for (std::size_t n = 0; n < skin.nodes.size(); ++n)
    if (const Point &p = skin.nodes[n]; !on_triangle[n]) {
      touch_heap();
      loose[volume_of.at(*node_domain++)].push_back(geo::addPoint(p[0], p[1], p[2]));
    }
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

RawMesh connect_points(const std::vector<Point> &points) {
  std::vector<std::size_t> corners;
  gmsh::model::mesh::tetrahedralize(flattened(points), corners);
  return {.blocks = {tetrahedra(corners)}};
}

std::function<double(const Point &)> edge_lengths(const BoxToMesh &job) {
  return Sizing(job.skin, job.growth);
}

RawMesh fill_box(const BoxToMesh &job, const std::function<double(const Point &)> &size_at) {
  const bool is_quick = job.algorithm == Algorithm::quick;
  add_model(job, is_quick);
  gmsh::option::setNumber("Mesh.Algorithm3D", is_quick ? gmsh_hxt : gmsh_delaunay);
  gmsh::option::setNumber("Mesh.MeshSizeExtendFromBoundary", 0);
  gmsh::option::setNumber("Mesh.MeshSizeFromPoints", 0);
  gmsh::option::setNumber("Mesh.LcIntegrationPrecision", 1e-3);
  gmsh::option::setNumber("Mesh.OptimizeThreshold", job.quality);
  // The skin is known not to overlap itself, however sharply it folds.
  gmsh::option::setNumber("Mesh.AngleToleranceFacetOverlap", 1e-4);
  gmsh::model::mesh::setSizeCallback([&](int, int, double x, double y, double z) {
    return size_at({x, y, z});
  });
  gmsh::model::mesh::generate(3);
  return current_tetrahedra();
}

} // namespace emi::helpers
