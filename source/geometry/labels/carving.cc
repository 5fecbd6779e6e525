// The cells are cut out of the bath one after another. A node that is close to the cell's surface
// moves onto it, as in Labelle and Shewchuk's isosurface stuffing, and each edge that still crosses
// the surface is split there. A cell takes no notice of those before it and so fills the bath right
// up to them, which gives a disc. With a cleft it may not use their nodes.
#include "stages.h"

#include <emi/base/status.h>

#include <fmt/core.h>

#include <utility>

namespace emi::labels {
namespace {

/// Shares of an edge. Up to the first, a node moves to the surface if its elements keep
/// `quality_after_move`. Up to the second, one that cannot move counts as lying on the surface.
constexpr double move_within = 0.3, count_within = 0.12, quality_after_move = 0.25;
/// Beside a cleft, a node may be off its surface by this share of the cleft's width.
constexpr double cleft_slack = 0.1;

class Carver {
public:
  Carver(LiveMesh &mesh, const Task &task) : mesh_(mesh), task_(task) {}

  void cut_out(Index cell, const std::vector<Index> &seeds) {
    cell_ = cell;
    levels_.resize(mesh_.nodes.size(), unknown);
    seen_from_.resize(mesh_.nodes.size(), no_index);
    explore(seeds);
    move_nodes();
    split_edges();
    for (const Index node : known_)
      if (levels_[node] <= 0)
        for (const Index e : mesh_.stars[node])
          if (mesh_.domain[e] == bath_domain && is_inside(e))
            mesh_.domain[e] = cell;
    for (const Index node : known_) {
      levels_[node] = unknown;
      seen_from_[node] = no_index;
    }
    known_.clear();
    crossings_.clear();
    require_room(mesh_.elements.size(), task_.place);
  }

private:
  static constexpr double unknown = builders::infinity;

  struct Crossing {
    Index inner, outer;
    double share; ///< From the inner node.
  };

  double level_at(const Point &p) const {
    return task_.fields.level(cell_, p, task_.cleft, task_.cleft > 0 ? 1 : cell_).distance;
  }

  bool is_taken(Index node) const {
    return std::ranges::any_of(mesh_.stars[node],
                               [&](Index e) { return mesh_.domain[e] != bath_domain; });
  }

  bool must_stay_outside(Index node) const { return task_.cleft > 0 && is_taken(node); }

  void learn(Index node) {
    if (levels_[node] != unknown)
      return;
    levels_[node] = level_at(mesh_.nodes[node]);
    if (levels_[node] < task_.cleft / 2 && must_stay_outside(node))
      levels_[node] = task_.cleft / 2;
    known_.push_back(node);
  }

  /// By the Illinois method.
  double crossing_share(Index inner, Index outer) const {
    std::array<double, 2> share{0, 1}, level{levels_[inner], levels_[outer]};
    const double tolerance =
        std::min(1e-3 * mesh_.length(inner, outer), task_.cleft > 0 ? task_.cleft / 50 : unknown);
    double t = 0;
    for (int step = 0, last = -1; step < 12; ++step) {
      t = share[0] + (share[1] - share[0]) * level[0] / (level[0] - level[1]);
      const double here = level_at(builders::between(mesh_.nodes[inner], mesh_.nodes[outer], t));
      if (std::abs(here) < tolerance)
        break;
      const int side = here > 0 ? 1 : 0;
      share[side] = t;
      level[side] = here;
      level[1 - side] /= side == last ? 2 : 1;
      last = side;
    }
    return t;
  }

  /// Spreads from the seeds over the nodes inside the cell, and lists the edges that leave it.
  void explore(const std::vector<Index> &seeds) {
    for (const Index node : seeds)
      learn(node);
    for (std::size_t next = 0; next < known_.size(); ++next) {
      const Index node = known_[next];
      if (levels_[node] >= 0)
        continue;
      for (const Index e : mesh_.stars[node])
        if (mesh_.domain[e] == bath_domain)
          for (const Index other : mesh_.elements[e])
            if (std::exchange(seen_from_[other], node) != node) {
              learn(other);
              if (levels_[other] > 0)
                crossings_.push_back({node, other, crossing_share(node, other)});
            }
    }
  }

  bool is_open(const Crossing &c) const { return levels_[c.inner] < 0 && levels_[c.outer] > 0; }

  void move_nodes() {
    const auto nearness = [](const Crossing &c) { return std::min(c.share, 1 - c.share); };
    std::ranges::stable_sort(crossings_, {}, nearness);
    for (const bool moves : {true, false})
      for (const Crossing &c : crossings_) {
        if (nearness(c) > (moves ? move_within : count_within) || !is_open(c))
          continue;
        const Index node = c.share < 0.5 ? c.inner : c.outer, other = c.inner + c.outer - node;
        const Point p = builders::between(mesh_.nodes[c.inner], mesh_.nodes[c.outer], c.share);
        if (moves ? mesh_.may_slide(node, other) && !is_taken(node) &&
                        mesh_.try_move(node, p, quality_after_move)
                  : task_.cleft == 0 || (!is_taken(node) &&
                                         norm(p - mesh_.nodes[node]) < cleft_slack * task_.cleft))
          levels_[node] = 0;
      }
  }

  /// The longest first, which gives the best shapes.
  void split_edges() {
    std::erase_if(crossings_, [&](const Crossing &c) { return !is_open(c); });
    std::ranges::stable_sort(crossings_, std::greater<>(),
                             [&](const Crossing &c) { return mesh_.length(c.inner, c.outer); });
    for (const Crossing &c : crossings_) {
      const double width = task_.cleft / mesh_.length(c.inner, c.outer);
      const double least = std::min(count_within, cleft_slack * width);
      const double least_outside =
          must_stay_outside(c.outer) ? std::min(count_within, width / 2) : least;
      known_.push_back(
          mesh_.split(c.inner, c.outer, std::clamp(c.share, least, 1 - least_outside)));
      levels_.push_back(0);
      seen_from_.push_back(no_index);
    }
  }

  bool is_inside(Index e) const {
    const auto [least, most] =
        std::ranges::minmax(mesh_.elements[e], {}, [&](Index node) { return levels_[node]; });
    return levels_[most] <= 0 && (levels_[least] < 0 || level_at(mesh_.centre(e)) < 0);
  }

  LiveMesh &mesh_;
  const Task &task_;
  Index cell_ = 0;
  std::vector<double> levels_; ///< Of each node.
  std::vector<Index> known_, seen_from_;
  std::vector<Crossing> crossings_;
};

} // namespace

void carve(LiveMesh &mesh, const Task &task) {
  const std::size_t cells = task.grid.cell_numbers.size();
  std::vector<std::vector<Index>> seeds(cells + 1);
  for (Index node = 0; node < mesh.nodes.size(); ++node)
    seeds[task.fields.owner(mesh.nodes[node])].push_back(node);
  Carver carver(mesh, task);
  for (Index cell = 1; cell <= cells; ++cell) {
    report_status(fmt::format("cutting out cell {} of {}", cell, cells));
    carver.cut_out(cell, seeds[cell]);
  }
}

} // namespace emi::labels
