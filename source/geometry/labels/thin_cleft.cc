// A cleft that is thinner than the elements is opened like a boundary layer. Each cell takes its
// own copy of the nodes that it shares with others and moves them inwards, and prisms of bath fill
// the space that this leaves. Both sides of the cleft so have the same triangles.
#include "stages.h"

#include <emi/base/status.h>

#include <fmt/core.h>

#include <map>
#include <optional>

namespace emi::labels {
namespace {

using Wall = LiveMesh::Wall;

/// A copy must leave each of its triangles at this sine at least.
constexpr double least_sine = 0.05;
/// The cleft is narrowed where an element would keep less than this share of its due volume.
constexpr double least_volume = 0.25;

class Peeler {
public:
  Peeler(LiveMesh &mesh, Index cell, double depth) : mesh_(mesh), cell_(cell), depth_(depth) {}

  void peel(const std::vector<Index> &shared) {
    while (!find_ways(shared))
      copies_.clear();
    std::vector<Wall> walls;
    for (const auto &[node, copy] : copies_)
      for (const Wall &wall : walls_at(node))
        if (std::ranges::none_of(wall.nodes,
                                 [&](Index n) { return n < wall.nodes[0] && copies_.contains(n); }))
          walls.push_back(wall);
    for (auto &[node, copy] : copies_)
      hand_over(node, copy);
    for (const Wall &wall : walls)
      add_prism(wall);
    move_copies();
  }

private:
  struct Copy {
    Point way; ///< The whole way from the node.
    Index node = no_index;
    double share = 1; ///< Of the way.
  };
  /// A prism's tetrahedron grows with the share of one copy.
  struct Due {
    Index element;
    double volume;
    const Copy *grows_with;
  };

  /// Anticlockwise seen from outside the cell.
  std::vector<Wall> walls_at(Index node) const {
    std::vector<Wall> walls;
    mesh_.find_walls(node, walls);
    std::erase_if(walls, [&](const Wall &w) { return w.cell != cell_ && w.other != cell_; });
    for (Wall &wall : walls)
      if (wall.other == cell_) {
        std::swap(wall.nodes[1], wall.nodes[2]);
        std::swap(wall.cell, wall.other);
      }
    return walls;
  }

  /// The direction that leaves all walls most steeply is that of the point nearest to 0 in the hull
  /// of their normals, which Gilbert's iteration finds.
  std::optional<Point> way_in(Index node, const std::vector<Wall> &walls) const {
    std::vector<Point> normals;
    Point way{};
    for (const Wall &wall : walls) {
      normals.push_back(mesh_.along_box(node, -1 * builders::unit(mesh_.area_vector(wall))));
      way = way + 1.0 / walls.size() * normals.back();
    }
    const auto worst = [&] {
      return std::ranges::min(normals, {}, [&](const Point &n) { return dot(n, way); });
    };
    for (int step = 0; step < 1000 && dot(worst(), way) < 0.7 * dot(way, way); ++step)
      way = builders::between(way, worst(), builders::nearest_share({}, way, worst()));
    way = builders::unit(way);
    if (dot(worst(), way) < least_sine)
      return std::nullopt;
    double area = 0, shadow = 0;
    for (const Wall &wall : walls) {
      area += norm(mesh_.area_vector(wall));
      shadow -= dot(mesh_.area_vector(wall), way);
    }
    return depth_ * std::min(area / shadow, 2.0) * way;
  }

  /// Where a cell is pinched to a point there is no way in, and its elements there become bath.
  /// Returns whether that never happened.
  bool find_ways(const std::vector<Index> &shared) {
    bool is_whole = true;
    for (const Index node : shared) {
      const std::vector<Wall> walls = walls_at(node);
      if (walls.empty())
        continue;
      if (const auto way = way_in(node, walls)) {
        copies_[node] = {*way};
        continue;
      }
      is_whole = false;
      for (const Index e : mesh_.stars[node])
        if (mesh_.domain[e] == cell_)
          mesh_.domain[e] = bath_domain;
    }
    return is_whole;
  }

  void hand_over(Index node, Copy &copy) {
    copy.node = mesh_.add_node(Point(mesh_.nodes[node]), mesh_.box_faces[node]);
    originals_[copy.node] = node;
    std::erase_if(mesh_.stars[node], [&](Index e) {
      if (mesh_.domain[e] != cell_)
        return false;
      std::ranges::replace(mesh_.elements[e], node, copy.node);
      mesh_.stars[copy.node].push_back(e);
      dues_.push_back({e, mesh_.volume(e), nullptr});
      return true;
    });
  }

  /// The triangle is lifted a corner at a time, the highest node first, so that two prisms cut
  /// their common side alike.
  void add_prism(const Wall &wall) {
    std::array<Index, 3> lifted = wall.nodes, order = wall.nodes;
    std::ranges::sort(order, std::greater<>());
    for (const Index node : order)
      if (const auto found = copies_.find(node); found != copies_.end()) {
        const Copy &copy = found->second;
        dues_.push_back({static_cast<Index>(mesh_.elements.size()),
                         -dot(mesh_.area_vector(wall), copy.way) / 3, &copy});
        mesh_.add_element({lifted[1], lifted[0], lifted[2], copy.node}, bath_domain);
        std::ranges::replace(lifted, node, copy.node);
      }
  }

  /// This ends, since every element has its due volume as the shares go to 0.
  void move_copies() {
    for (bool is_settled = false; !is_settled;) {
      for (const auto &[node, copy] : copies_)
        mesh_.nodes[copy.node] = mesh_.nodes[node] + copy.share * copy.way;
      std::map<Index, double> lowered;
      for (const auto &[e, volume, grows_with] : dues_)
        if (mesh_.volume(e) < least_volume * volume * (grows_with ? grows_with->share : 1)) {
          std::vector<Index> moved;
          for (const Index node : mesh_.elements[e])
            if (const auto found = originals_.find(node); found != originals_.end())
              moved.push_back(found->second);
          const Index most = std::ranges::max(moved, {}, [&](Index n) { return copies_[n].share; });
          lowered[most] = 0.7 * copies_[most].share;
        }
      for (const auto &[node, share] : lowered)
        copies_[node].share = share;
      is_settled = lowered.empty();
    }
  }

  LiveMesh &mesh_;
  Index cell_;
  double depth_;
  std::map<Index, Copy> copies_;
  std::map<Index, Index> originals_;
  std::vector<Due> dues_;
};

} // namespace

void open_thin_cleft(LiveMesh &mesh, const Task &task) {
  const std::size_t cells = task.grid.cell_numbers.size();
  std::vector<std::vector<Index>> shared(cells + 1);
  std::vector<Index> owners;
  for (Index node = 0; node < mesh.nodes.size(); ++node) {
    owners.clear();
    for (const Index e : mesh.stars[node])
      if (mesh.domain[e] != bath_domain && std::ranges::count(owners, mesh.domain[e]) == 0)
        owners.push_back(mesh.domain[e]);
    if (owners.size() > 1)
      for (const Index cell : owners)
        shared[cell].push_back(node);
  }
  for (Index cell = 1; cell <= cells; ++cell) {
    report_status(fmt::format("opening the cleft around cell {} of {}", cell, cells));
    require_room(mesh.elements.size() + 6.0 * shared[cell].size(), task.place);
    Peeler(mesh, cell, task.cleft / 2).peel(shared[cell]);
  }
}

} // namespace emi::labels
