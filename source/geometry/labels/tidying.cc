// A poor element loses an edge, or one of its nodes moves, if the worst element there gains
// by that and the membranes keep their shape. Then the membranes are fitted: triangles with their
// corners on a convex surface lie inside it, so each node moves until the triangles around it are
// on the surface on average. What a cell's volume still lacks is spread evenly over its surface.
#include "stages.h"

#include <emi/base/status.h>

namespace emi::labels {
namespace {

using Wall = LiveMesh::Wall;

constexpr double poor_quality = 0.3, quality_after_fit = 0.2;
/// A collapse may turn a triangle by 35 degrees, and shift this share of a domain's volume there.
constexpr double least_cosine = 0.82, most_shift = 0.1;
constexpr int repair_passes = 6, fit_passes = 5;
/// In voxels: the most that a surface is shifted to settle its cell's volume.
constexpr double most_swelling = 0.15;

class Tidier {
public:
  Tidier(LiveMesh &mesh, const Task &task) : mesh_(mesh), task_(task) {}

  void repair() {
    // An element is tried again only after a change at one of its nodes.
    changed_in_.assign(mesh_.nodes.size(), 0);
    for (pass_ = 1; pass_ <= repair_passes; ++pass_)
      for (Index e = 0; e < mesh_.elements.size(); ++e) {
        if (e % 65536 == 0)
          report_status("removing flat elements");
        if (mesh_.domain[e] != no_index &&
            std::ranges::any_of(mesh_.elements[e],
                                [&](Index node) { return changed_in_[node] + 1 >= pass_; }) &&
            mesh_.quality(e) < poor_quality && !collapse_an_edge(e))
          for (const Index node : mesh_.elements[e])
            centre(node);
      }
  }

  void fit() {
    std::vector<double> volumes(task_.grid.cell_numbers.size() + 1);
    const auto &[hx, hy, hz] = task_.grid.spacing;
    for (const Index domain : task_.grid.domain)
      volumes[domain] += hx * hy * hz;
    swelling_.assign(volumes.size(), 0);
    for (int pass = 0; pass < fit_passes; ++pass) {
      if (pass >= 2 && task_.cleft == 0)
        swell(volumes, most_swelling * std::cbrt(hx * hy * hz));
      areas_.assign(volumes.size(), 0);
      for (Index node = 0; node < mesh_.nodes.size(); ++node) {
        if (node % 16384 == 0)
          report_status("fitting the membranes");
        fit(node);
      }
    }
  }

private:
  void note_change(Index node) {
    for (const Index e : mesh_.stars[node])
      for (const Index other : mesh_.elements[e])
        changed_in_[other] = pass_;
  }

  /// The least quality after a collapse, or 0 if that is no more than `needed`.
  double quality_after(Index from, Index to, double needed) const {
    double least = 1;
    for (const Index e : mesh_.stars[from])
      if (!mesh_.has(e, to)) {
        least = std::min(least, mesh_.quality(e, from, mesh_.nodes[to]));
        if (least <= needed)
          return 0;
      }
    return least;
  }

  bool keeps_volumes(Index from, Index to) const {
    const double voxel = std::ranges::min(task_.grid.spacing);
    const double trifle = 0.02 * voxel * voxel * voxel;
    for (const Wall &wall : walls_)
      for (const Index domain : {wall.cell, wall.other}) {
        double before = 0, after = 0;
        bool has_edge = false;
        for (const Index e : mesh_.stars[from])
          if (mesh_.domain[e] == domain) {
            before += mesh_.volume(e);
            after += mesh_.volume(e, from, mesh_.nodes[to]);
            has_edge = has_edge || mesh_.has(e, to);
          }
        if (!has_edge || std::abs(after - before) > most_shift * before + trifle)
          return false;
      }
    return true;
  }

  /// The edge must lie in every domain at `from`, and its ends may have no common neighbour on the
  /// membranes but the tips of its own triangles: else a neck would close.
  bool keeps_membranes(Index from, Index to) {
    mesh_.find_walls(from, walls_);
    if (walls_.empty())
      return true;
    const auto has = [](const Wall &wall, Index node) {
      return wall.nodes[1] == node || wall.nodes[2] == node;
    };
    Point mean{};
    for (const Wall &wall : walls_)
      mean = mean + mesh_.area_vector(wall);
    for (const Wall &wall : walls_) {
      const Point moved = builders::area_vector(
          {mesh_.nodes[to], mesh_.nodes[wall.nodes[1]], mesh_.nodes[wall.nodes[2]]});
      const auto turns_from = [&](const Point &normal) {
        return dot(builders::unit(moved), builders::unit(normal)) < least_cosine;
      };
      if (!has(wall, to) && turns_from(mesh_.area_vector(wall)) && turns_from(mean))
        return false;
    }
    if (!keeps_volumes(from, to))
      return false;
    mesh_.find_walls(to, far_walls_);
    for (const Wall &wall : walls_)
      for (const Index node : {wall.nodes[1], wall.nodes[2]})
        if (std::ranges::any_of(far_walls_, [&](const Wall &w) { return has(w, node); }) &&
            std::ranges::none_of(walls_, [&](const Wall &w) { return has(w, node) && has(w, to); }))
          return false;
    return true;
  }

  bool collapse_an_edge(Index e) {
    double best = 0;
    Index best_from = no_index, best_to = no_index;
    for (const Index from : mesh_.elements[e]) {
      const double needed = 1.05 * mesh_.least_quality(from);
      for (const Index to : mesh_.elements[e])
        if (to != from && mesh_.may_slide(from, to))
          if (const double quality = quality_after(from, to, std::max(needed, best));
              quality > best && keeps_membranes(from, to)) {
            best = quality;
            best_from = from;
            best_to = to;
          }
    }
    if (best > 0) {
      note_change(best_from);
      mesh_.collapse(best_from, best_to);
    }
    return best > 0;
  }

  /// Takes as much of a step as leaves the elements this quality, and the node on the box's faces.
  bool step(Index node, const Point &by, double floor) {
    return std::ranges::any_of(std::array{1.0, 0.5, 0.25}, [&](double share) {
      return mesh_.try_move(node, mesh_.nodes[node] + share * mesh_.along_box(node, by), floor);
    });
  }

  /// Towards the middle of its elements. On a membrane it may only slide where that is flat.
  void centre(Index node) {
    mesh_.find_walls(node, walls_);
    Point sum{}, normal{};
    double area = 0;
    for (const Wall &wall : walls_) {
      if (wall.cell != walls_[0].cell || wall.other != walls_[0].other)
        return;
      normal = normal + mesh_.area_vector(wall);
      area += norm(mesh_.area_vector(wall));
    }
    if (norm(normal) < 0.9 * area)
      return;
    for (const Index e : mesh_.stars[node])
      sum = sum + (mesh_.centre(e) - mesh_.nodes[node]);
    normal = builders::unit(normal);
    sum = sum - dot(sum, normal) * normal;
    if (step(node, 4.0 / 3 / mesh_.stars[node].size() * sum, 1.05 * mesh_.least_quality(node)))
      note_change(node);
  }

  /// Damped, since the cells on both sides of a disc push it.
  void swell(std::vector<double> lacking, double most) {
    for (Index e = 0; e < mesh_.elements.size(); ++e)
      if (mesh_.domain[e] != no_index)
        lacking[mesh_.domain[e]] -= mesh_.volume(e);
    for (std::size_t cell = 1; cell < lacking.size(); ++cell)
      if (areas_[cell] > 0)
        swelling_[cell] =
            std::clamp(swelling_[cell] + 0.7 * lacking[cell] / areas_[cell], -most, most);
  }

  void fit(Index node) {
    mesh_.find_walls(node, walls_);
    Point push{};
    double area = 0;
    for (const Wall &wall : walls_) {
      // One of the three points of the rule that is exact for a triangle's sag.
      const Point p =
          1.0 / 6 *
          (4 * mesh_.nodes[node] + mesh_.nodes[wall.nodes[1]] + mesh_.nodes[wall.nodes[2]]);
      const Point normal = mesh_.area_vector(wall);
      const double distance = task_.fields.level(wall.cell, p, task_.cleft).distance;
      push = push + (swelling_[wall.cell] - swelling_[wall.other] - distance) * normal;
      area += norm(normal);
      for (const Index domain : {wall.cell, wall.other})
        areas_[domain] += norm(normal) / 3;
    }
    if (area > 0)
      step(node, 1 / area * push, std::min(quality_after_fit, mesh_.least_quality(node)));
  }

  LiveMesh &mesh_;
  const Task &task_;
  std::vector<double> swelling_, areas_; ///< Of each domain.
  int pass_ = 0;
  std::vector<std::uint8_t> changed_in_; ///< For each node, the last pass that changed its star.
  std::vector<Wall> walls_, far_walls_;
};

} // namespace

void tidy(LiveMesh &mesh, const Task &task) {
  Tidier tidier(mesh, task);
  tidier.repair();
  tidier.fit();
}

} // namespace emi::labels
