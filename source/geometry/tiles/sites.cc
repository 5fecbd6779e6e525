#include "layout.h"

#include <emi/base/hash.h>

#include <tuple>

// A part's mesh has every node of the grid that lies on its membranes and discs, and some others,
// which thin out with the distance from those. Each is moved at random, but stays in any surface or
// wall of a tile that it lies in, so all areas and volumes are those of the voxels.
//
// No surface needs to be recovered. With moves below 0.2 voxels along each axis, a surface has no
// empty circle of radius 0.99, and a crease no gap of 1.4. Nodes off the surface are 1 away from
// it, or 0.8 above a crease. So the least sphere around each of its Delaunay triangles is empty,
// and the Delaunay tetrahedra have that triangle as a face (Gabriel's condition).
//
// The nodes on an edge or wall of a tile are chosen from what lies in it and from its distance to
// the membranes, so all tiles around it choose the same.
namespace emi::tiles {
namespace {

constexpr std::int64_t largest_move = 51;
static_assert(5 * largest_move < ticks);

/// Of a node of the grid.
struct Kind {
  bool is_inside = false; ///< All its voxels are in the part's domain.
  bool is_on_surface = false;
  std::array<bool, 3> is_held{}; ///< By a surface at right angles to each axis.
};

Kind kind_of(const Part &part, const Whole &node) {
  std::array<Index, 8> around{};
  for (int c = 0; c < 8; ++c)
    around[c] = part.domain_at(minus(node, {c & 1, c >> 1 & 1, c >> 2}));
  const auto own = std::ranges::count(around, part.domain);
  Kind kind{own == 8, own > 0 && own < 8};
  for (int axis = 0; kind.is_on_surface && axis < 3; ++axis)
    for (int c = 0; c < 8; ++c)
      kind.is_held[axis] = kind.is_held[axis] || around[c] != around[c ^ 1 << axis];
  return kind;
}

class Chooser {
public:
  Chooser(const Layout &layout, const Part &part)
      : layout_(layout), part_(part), known_(part.window.widened(-1)) {
    kinds_.reserve(known_.count());
    known_.for_nodes([&](const Whole &node) { kinds_.push_back(kind_of(part, node)); });
    find_distances();
  }

  std::vector<Site> choose() && {
    const Box &box = part_.box;
    for (int c = 0; c < 8; ++c)
      add({(c & 1 ? box.high : box.low)[0], (c & 2 ? box.high : box.low)[1],
           (c & 4 ? box.high : box.low)[2]});
    box.for_nodes([&](const Whole &node) {
      bool is_corner = true;
      for (int axis = 0; axis < 3; ++axis)
        is_corner = is_corner && (node[axis] == box.low[axis] || node[axis] == box.high[axis]);
      if (kind(node).is_on_surface && !is_corner)
        add(node);
    });
    // The box's edges, its walls, and its inside: along each axis the low end, the high end or all.
    for (int dimension = part_.domain == bath_domain ? 1 : 3; dimension <= 3; ++dimension)
      for (int code = 0; code < 27; ++code) {
        const std::array<int, 3> extent{code % 3, code / 3 % 3, code / 9};
        Box face = box;
        for (int axis = 0; axis < 3; ++axis)
          if (extent[axis] < 2)
            face.low[axis] = face.high[axis] = (extent[axis] == 0 ? box.low : box.high)[axis];
        if (std::ranges::count(extent, 2) == dimension)
          fill(face);
      }
    return std::move(sites_);
  }

private:
  const Kind &kind(const Whole &node) const { return kinds_[known_.number(node)]; }

  /// Squared, and exact up to the reach: the least over one axis after the other.
  void find_distances() {
    const Whole size = minus(known_.high, known_.low);
    reach_ = part_.domain == bath_domain ? layout_.tiling.reach : std::ranges::min(size) / 2;
    for (const Kind &kind : kinds_)
      distances_.push_back(kind.is_on_surface ? 0 : reach_ * reach_);
    std::vector<std::int64_t> before;
    Box wanted = known_;
    for (std::int64_t axis = 0, stride = 1; axis < 3; stride *= size[axis++] + 1) {
      before = distances_;
      wanted.low[axis] = part_.box.low[axis];
      wanted.high[axis] = part_.box.high[axis];
      wanted.for_nodes([&](const Whole &node) {
        const std::size_t n = known_.number(node);
        std::int64_t &least = distances_[n];
        for (std::int64_t step = 1; step * step < least; ++step) {
          if (node[axis] - step >= known_.low[axis])
            least = std::min(least, step * step + before[n - step * stride]);
          if (node[axis] + step <= known_.high[axis])
            least = std::min(least, step * step + before[n + step * stride]);
        }
      });
    }
  }

  /// In hundredths of a voxel, how near another node may be. On a surface that is beyond its
  /// diagonal neighbours.
  std::int64_t radius(const Whole &node) const {
    std::int64_t distance = distances_[known_.number(node)];
    if (distance == 0)
      return 190;
    if (distance == reach_ * reach_) {
      Whole gap{};
      for (int axis = 0; axis < 3; ++axis)
        gap[axis] = node[axis] - std::clamp(node[axis], layout_.around_cells.low[axis],
                                            layout_.around_cells.high[axis]);
      distance = std::max(distance, squared(gap));
    }
    const auto tenths = static_cast<std::int64_t>(std::sqrt(100 * distance));
    const std::int64_t free = std::min(13 * tenths, 140 + 3 * tenths);
    return part_.domain == bath_domain ? std::min(free, 75 * layout_.thinnest_tile) : free;
  }

  std::uint64_t hash_of(const Whole &node) const {
    return mix(mix(mix(layout_.tiling.seed, node[0]), node[1]), node[2]);
  }

  void add(const Whole &node) {
    const std::uint64_t hash = hash_of(node);
    const Kind &own = kind(node);
    const bool moves = own.is_on_surface || (own.is_inside && distances_[known_.number(node)] >= 2);
    Site site{.node = node, .weight = static_cast<std::int64_t>(hash >> 2)};
    for (int axis = 0; axis < 3; ++axis) {
      site.position[axis] = ticks * node[axis];
      if (moves && !own.is_held[axis] &&
          !std::ranges::binary_search(layout_.tiling.cuts[axis], node[axis]))
        site.position[axis] +=
            static_cast<std::int64_t>(mix(hash, axis) % (2 * largest_move + 1)) - largest_move;
    }
    sites_.push_back(site);
  }

  /// Half its radius from the rim of the face, and on a grid that is coarse where that is large.
  bool is_candidate(const Box &face, const Whole &node, std::int64_t radius) const {
    const auto stride = static_cast<std::int64_t>(std::bit_floor<std::uint64_t>(1 + radius / 400));
    for (int axis = 0; axis < 3; ++axis)
      if (face.low[axis] < face.high[axis] &&
          (200 * std::min(node[axis] - face.low[axis], face.high[axis] - node[axis]) < radius ||
           (node[axis] & (stride - 1)) != 0))
        return false;
    return true;
  }

  /// Takes nodes from the largest radius down, unless they are within that of an earlier one.
  void fill(const Box &face) {
    std::vector<std::uint8_t> is_covered(face.count());
    const auto cover = [&](const Whole &centre) {
      const std::int64_t r = radius(centre);
      Box{centre, centre}.widened(r / 100).within(face).for_nodes([&](const Whole &node) {
        if (10000 * squared(minus(node, centre)) < r * r)
          is_covered[face.number(node)] = 1;
      });
    };
    for (const Site &site : sites_)
      if (face.holds(site.node) && (kind(site.node).is_inside || kind(site.node).is_on_surface))
        cover(site.node);
    std::vector<std::tuple<std::int64_t, std::uint64_t, Whole>> candidates;
    face.for_nodes([&](const Whole &node) {
      if (is_covered[face.number(node)] == 0 && kind(node).is_inside)
        if (const std::int64_t r = radius(node); is_candidate(face, node, r))
          candidates.emplace_back(-r, mix(hash_of(node), 3), node);
    });
    std::ranges::sort(candidates);
    for (const auto &[order, hash, node] : candidates)
      if (is_covered[face.number(node)] == 0) {
        add(node);
        cover(node);
      }
  }

  const Layout &layout_;
  const Part &part_;
  Box known_; ///< The nodes that have all their voxels in the window.
  std::vector<Kind> kinds_;
  std::int64_t reach_ = 0;
  std::vector<std::int64_t> distances_;
  std::vector<Site> sites_;
};

} // namespace

std::vector<Site> choose_sites(const Layout &layout, const Part &part) {
  return Chooser(layout, part).choose();
}

} // namespace emi::tiles
