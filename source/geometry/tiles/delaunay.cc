#include "tetrahedra.h"

#include <algorithm>
#include <bit>
#include <cassert>

// Bowyer's and Watson's algorithm (1981): a new point removes the elements whose spheres hold it,
// and is joined to the walls of that cavity. Points come in rounds of growing density, each sorted
// along a curve, which keeps cavities small and searches short (Amenta, Choi and Rote, 2003).
namespace emi::tiles {
namespace {

__extension__ using Wide = __int128;

/// Each point's round, and below that its place on Morton's curve.
std::vector<std::pair<std::uint64_t, Index>>
insertion_order(std::span<const Whole> points, std::span<const std::int64_t> weights) {
  constexpr int bits = 10;
  Whole low = points[0], high = low;
  for (const Whole &corner : points.first(8))
    for (int axis = 0; axis < 3; ++axis) {
      low[axis] = std::min(low[axis], corner[axis]);
      high[axis] = std::max(high[axis], corner[axis]);
    }
  const auto side = static_cast<std::uint64_t>(std::ranges::max(minus(high, low)));
  const int shift = std::max(0, static_cast<int>(std::bit_width(side)) - bits);
  std::vector<std::pair<std::uint64_t, Index>> order;
  for (Index p = 8; p < points.size(); ++p) {
    std::uint64_t key = 64 - std::countr_zero(static_cast<std::uint64_t>(weights[p])) / 2;
    for (int bit = shift + bits - 1; bit >= shift; --bit)
      for (int axis = 0; axis < 3; ++axis)
        key = 2 * key + ((points[p][axis] - low[axis]) >> bit & 1);
    order.emplace_back(key, p);
  }
  std::ranges::sort(order);
  return order;
}

class Triangulation {
public:
  Triangulation(Tetrahedra &mesh, std::span<const std::int64_t> weights)
      : mesh_(mesh), weights_(weights), slot_(weights.size(), no_index) {
    std::vector<Corners> box;
    for (unsigned set = 0; set < 256; ++set) {
      if (std::popcount(set) != 4)
        continue;
      Corners c{};
      for (Index corner = 0, count = 0; corner < 8; ++corner)
        if (set >> corner & 1)
          c[count++] = corner;
      if (mesh.volume(c) < 0)
        std::swap(c[0], c[1]);
      bool is_empty = mesh.volume(c) > 0;
      for (Index corner = 0; corner < 8; ++corner)
        is_empty = is_empty && !sphere_holds(c, corner);
      if (is_empty)
        box.push_back(c);
    }
    mesh.replace({}, box);
  }

  void insert(Index point) {
    dig_cavity(locate(point), point);
    fill_cavity();
  }

private:
  struct Wall {
    Corners cone;
    Index outside;
    Index element = no_index;
  };

  /// Lifted onto a paraboloid, the point lies below the plane of the lifted corners. The weights
  /// lift all by a vanishing amount more.
  bool sphere_holds(const Corners &corners, Index point) const {
    const Whole &p = mesh_.nodes[point];
    const Whole a = minus(mesh_.nodes[corners[0]], p), b = minus(mesh_.nodes[corners[1]], p),
                c = minus(mesh_.nodes[corners[2]], p), d = minus(mesh_.nodes[corners[3]], p);
    const std::array<std::int64_t, 4> share{determinant(b, c, d), -determinant(a, c, d),
                                            determinant(a, b, d), -determinant(a, b, c)};
    Wide height = Wide{squared(a)} * share[0] + Wide{squared(b)} * share[1] +
                  Wide{squared(c)} * share[2] + Wide{squared(d)} * share[3];
    if (height == 0)
      for (int k = 0; k < 4; ++k)
        height += Wide{weights_[corners[k]] - weights_[point]} * share[k];
    return height > 0;
  }

  /// Walks across any side that hides the point, which cannot circle in a Delaunay mesh.
  Index locate(Index point) const {
    Index element = last_, entry = no_index;
    for (Index k = 0; k < 4;)
      if (const Index side = 4 * element + k++;
          side != entry && mesh_.volume(mesh_.cone(side, point)) < 0) {
        entry = mesh_.across[side];
        assert(entry != no_index && "the point is in the box");
        element = entry / 4;
        k = 0;
      }
    return element;
  }

  void dig_cavity(Index first, Index point) {
    const Index inside = 2 * ++inserted_, outside = inside + 1;
    mark_.resize(mesh_.elements.size());
    mark_[first] = inside;
    cavity_.assign(1, first);
    walls_.clear();
    for (std::size_t next = 0; next < cavity_.size(); ++next)
      for (Index k = 0; k < 4; ++k) {
        const Index side = 4 * cavity_[next] + k, other = mesh_.across[side], element = other / 4;
        if (other != no_index && mark_[element] < inside) {
          mark_[element] = sphere_holds(mesh_.elements[element], point) ? inside : outside;
          if (mark_[element] == inside)
            cavity_.push_back(element);
        }
        if (other == no_index || mark_[element] == outside)
          walls_.push_back({mesh_.cone(side, point), other});
      }
    for (const Index element : cavity_)
      mesh_.remove(element);
  }

  /// Two new elements meet where their walls have the same edge in opposite directions.
  void fill_cavity() {
    rim_.clear();
    for (const Wall &wall : walls_)
      for (int k = 0; k < 3; ++k)
        if (Index &slot = slot_[wall.cone[k]]; slot == no_index) {
          slot = static_cast<Index>(rim_.size());
          rim_.push_back(wall.cone[k]);
        }
    side_at_.resize(std::max(side_at_.size(), rim_.size() * rim_.size()));
    const auto side_at = [&](Index from, Index to) -> Index & {
      return side_at_[slot_[from] * rim_.size() + slot_[to]];
    };
    for (Wall &wall : walls_) {
      // A point on the box's face leaves out the walls in that face.
      if (wall.outside != no_index || mesh_.volume(wall.cone) > 0) {
        last_ = wall.element = mesh_.add(wall.cone);
        mesh_.join(4 * last_ + 3, wall.outside);
      }
      for (Index k = 0; k < 3; ++k)
        side_at(wall.cone[(k + 1) % 3], wall.cone[(k + 2) % 3]) =
            wall.element == no_index ? no_index : 4 * wall.element + k;
    }
    for (const Wall &wall : walls_)
      for (Index k = 0; wall.element != no_index && k < 3; ++k)
        mesh_.across[4 * wall.element + k] =
            side_at(wall.cone[(k + 2) % 3], wall.cone[(k + 1) % 3]);
    for (const Index node : rim_)
      slot_[node] = no_index;
  }

  Tetrahedra &mesh_;
  std::span<const std::int64_t> weights_;
  Index last_ = 0, inserted_ = 0;
  std::vector<Index> mark_; ///< Of each element, what the latest point that tried it found.
  std::vector<Index> cavity_, rim_, slot_, side_at_;
  std::vector<Wall> walls_;
};

} // namespace

void Tetrahedra::replace(std::span<const Index> old, std::span<const Corners> fresh) {
  struct Open {
    Corners name;
    Index side;
  };
  const auto name_of = [&](Index side) {
    Corners name = cone(side, no_index);
    std::ranges::sort(name);
    return name;
  };
  std::vector<Open> open;
  for (const Index element : old)
    for (Index side = 4 * element; side < 4 * element + 4; ++side)
      if (across[side] != no_index && std::ranges::find(old, across[side] / 4) == old.end())
        open.push_back({name_of(side), across[side]});
  for (const Index element : old)
    remove(element);
  for (const Corners &corners : fresh) {
    const Index element = add(corners);
    for (Index side = 4 * element; side < 4 * element + 4; ++side) {
      const Corners name = name_of(side);
      const auto other = std::ranges::find(open, name, &Open::name);
      join(side, other == open.end() ? no_index : other->side);
      if (other == open.end())
        open.push_back({name, side});
    }
  }
}

Tetrahedra delaunay(std::vector<Whole> points, std::span<const std::int64_t> weights) {
  assert(points.size() >= 8 && weights.size() == points.size());
  Tetrahedra mesh{.nodes = std::move(points)};
  Triangulation triangulation(mesh, weights);
  for (const auto &entry : insertion_order(mesh.nodes, weights))
    triangulation.insert(entry.second);
  return mesh;
}

} // namespace emi::tiles
