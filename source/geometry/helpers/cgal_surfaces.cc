#include "cgal_surfaces.h"

#include <CGAL/Exact_predicates_inexact_constructions_kernel.h>
#include <CGAL/Polygon_mesh_processing/triangulate_hole.h>
#include <CGAL/Surface_mesh.h>
#include <CGAL/alpha_wrap_3.h>

namespace emi::helpers::cgal {
namespace {

using Position = CGAL::Exact_predicates_inexact_constructions_kernel::Point_3;

std::vector<Position> positions_of(const Points &points) {
  std::vector<Position> positions;
  positions.reserve(points.size());
  for (const auto &[x, y, z] : points)
    positions.emplace_back(x, y, z);
  return positions;
}

} // namespace

std::tuple<Points, Triangles> wrap(const Points &nodes, const Triangles &triangles, double alpha,
                                   double offset) {
  CGAL::Surface_mesh<Position> mesh;
  CGAL::alpha_wrap_3(positions_of(nodes), triangles, alpha, offset, mesh);
  mesh.collect_garbage();
  Points points;
  for (const Position &p : mesh.points())
    points.push_back({p.x(), p.y(), p.z()});
  Triangles faces;
  for (const auto face : mesh.faces()) {
    const auto side = mesh.halfedge(face);
    faces.push_back(
        {mesh.source(side).idx(), mesh.target(side).idx(), mesh.target(mesh.next(side)).idx()});
  }
  return {std::move(points), std::move(faces)};
}

std::vector<Triangles> span(const std::vector<Points> &lines) {
  std::vector<Triangles> patches;
  for (const Points &line : lines) {
    std::vector<CGAL::Triple<int, int, int>> found;
    CGAL::Polygon_mesh_processing::triangulate_hole_polyline(positions_of(line),
                                                             std::back_inserter(found));
    Triangles &patch = patches.emplace_back();
    for (const auto &corners : found)
      patch.push_back({static_cast<std::uint32_t>(corners.first),
                       static_cast<std::uint32_t>(corners.second),
                       static_cast<std::uint32_t>(corners.third)});
  }
  return patches;
}

} // namespace emi::helpers::cgal
