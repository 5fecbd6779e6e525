#include "simplices.h"

#include "elements/submesh.h"

#include <algorithm>
#include <bit>
#include <unordered_map>

namespace emi::cut {
namespace {

struct Vertex {
  Index node;
  Point local;
};
using Simplex = std::vector<Vertex>;

/// Where the level set changes sign between a and b, as a share of the way.
double find_zero(const CornerValues &level, const Point &a, const Point &b) {
  const bool starts_inside = value_at(level, a) < 0;
  double low = 0, high = 1;
  for (int pass = 0; pass < 24; ++pass) {
    const double middle = (low + high) / 2;
    ((value_at(level, a + middle * (b - a)) < 0) == starts_inside ? low : high) = middle;
  }
  return (low + high) / 2;
}

/// The determinant of its edges. `last_edge` completes those of a membrane's simplex.
double orientation(int dimension, const Simplex &simplex, const Point &last_edge) {
  std::array<Point, 3> edges{{{}, {}, {0, 0, 1}}};
  edges[dimension - 1] = last_edge;
  for (std::size_t k = 1; k < simplex.size(); ++k)
    edges[k - 1] = simplex[k].local - simplex[0].local;
  return dot(edges[0], cross(edges[1], edges[2]));
}

class Clipper {
public:
  Clipper(const LevelSets &sets, const Cover &cover, bool membrane_only)
      : sets_(sets), cover_(cover), membrane_only_(membrane_only) {}

  void add_element(Index k) {
    if (membrane_only_ && !cover_.is_cut[k])
      return;
    element_ = k;
    levels_.clear();
    if (cover_.is_cut[k])
      for (const Index domain : cells_at(sets_, cover_.elements[k]))
        if (const LevelSets::Cell &cell = sets_.cells[domain - 1];
            domain == cover_.domain || cover_.domain == bath_domain)
          levels_.push_back(cell.cuts[find_cut(cell, cover_.elements[k])].level);

    std::array<Vertex, 8> corners{};
    for (int c = 0; c < sets_.grid.corner_count(); ++c)
      corners[c] = vertex(cover_.unknowns_of(k)[c], no_index, corner_position(c));
    // Kuhn's simplices: one for each order in which to step along the axes.
    std::array axes{0, 1, 2};
    const std::span order = std::span(axes).first(sets_.grid.dimension);
    do {
      Simplex simplex{corners[0]};
      for (int c = 0; const int axis : order)
        simplex.push_back(corners[c |= 1 << axis]);
      clip(std::move(simplex), 0);
    } while (std::ranges::next_permutation(order).found);
  }

  Simplices result() && {
    Simplices used;
    for (const Index node : compact(all_.corners))
      used.nodes.push_back(all_.nodes[node]);
    used.corners = std::move(all_.corners);
    return used;
  }

private:
  /// Known by an unknown, or by the two ends of the edge that it divides.
  Vertex vertex(Index a, Index b, const Point &local) {
    const auto [found, is_new] =
        node_of_.try_emplace(std::uint64_t{a} << 32 | b, static_cast<Index>(all_.nodes.size()));
    if (is_new)
      all_.nodes.push_back({element_, local});
    return {found->second, local};
  }

  Vertex crossing(const CornerValues &level, const Vertex &a, const Vertex &b) {
    constexpr double unseen = 1e-4;
    const double share = find_zero(level, a.local, b.local);
    return share < unseen       ? a
           : share > 1 - unseen ? b
                                : vertex(a.node, b.node, a.local + share * (b.local - a.local));
  }

  /// What is left of a simplex has a vertex for each pair of a kept corner and either a lost corner
  /// or none. Each staircase through that table is a simplex; with the corners in the order of
  /// their numbers, neighbours agree on their diagonals.
  void clip(Simplex simplex, std::size_t cut) {
    if (cut == levels_.size())
      return emit(std::move(simplex), {});
    std::ranges::sort(simplex, {}, &Vertex::node);
    Simplex kept, lost;
    for (const Vertex &corner : simplex) {
      const bool is_inside = value_at(levels_[cut], corner.local) < 0;
      (is_inside == (cover_.domain != bath_domain) ? kept : lost).push_back(corner);
    }
    if (kept.empty() || (membrane_only_ && lost.empty()))
      return;
    std::vector<Simplex> table;
    for (const Vertex &corner : kept) {
      table.push_back(membrane_only_ ? Simplex{} : Simplex{corner});
      for (const Vertex &other : lost)
        table.back().push_back(crossing(levels_[cut], corner, other));
    }

    const std::size_t steps = table.size() + table[0].size() - 2;
    for (unsigned downs = 0; downs < 1U << steps; ++downs) {
      if (std::popcount(downs) + std::size_t{1} != table.size())
        continue;
      Simplex part{table[0][0]};
      for (std::size_t step = 0, row = 0, column = 0; step < steps; ++step) {
        ++(downs >> step & 1 ? row : column);
        part.push_back(table[row][column]);
      }
      if (membrane_only_)
        emit(std::move(part), lost[0].local - kept[0].local);
      else
        clip(std::move(part), cut + 1);
    }
  }

  void emit(Simplex simplex, const Point &outward) {
    for (const Vertex &corner : simplex)
      if (std::ranges::count(simplex, corner.node, &Vertex::node) > 1)
        return;
    // A line has its cell on the left.
    const int dimension = sets_.grid.dimension;
    if (orientation(dimension, simplex, dimension == 2 ? -1 * outward : outward) < 0)
      std::swap(simplex[0], simplex[1]);
    for (const Vertex &corner : simplex)
      all_.corners.push_back(corner.node);
  }

  const LevelSets &sets_;
  const Cover &cover_;
  bool membrane_only_;
  Index element_ = 0;
  std::vector<CornerValues> levels_; ///< Of the cuts that bound the domain in that element.
  std::unordered_map<std::uint64_t, Index> node_of_;
  Simplices all_;
};

} // namespace

Simplices clip_elements(const LevelSets &sets, const Cover &cover, std::size_t begin,
                        std::size_t end, bool membrane_only) {
  Clipper clipper(sets, cover, membrane_only);
  for (std::size_t k = begin; k < end; ++k)
    clipper.add_element(static_cast<Index>(k));
  return std::move(clipper).result();
}

} // namespace emi::cut
