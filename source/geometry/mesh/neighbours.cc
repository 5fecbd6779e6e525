#include "elements.h"
#include "sides.h"

#include <emi/parallel/loops.h>

#include <bit>
#include <numeric>

// A face belongs to its lowest node. Each node matches its own few faces through a small table of
// hashes, so no two threads meet.
namespace emi {
namespace {

/// Without branches, which could not be predicted.
template <std::size_t size>
[[gnu::always_inline]] inline std::array<Index, size> ascending(std::array<Index, size> nodes) {
#pragma GCC unroll 4
  for (std::size_t i = 1; i < size; ++i)
#pragma GCC unroll 4
    for (std::size_t k = i; k > 0; --k) {
      const Index a = nodes[k - 1], b = nodes[k], swap = (a ^ b) & (b < a ? no_index : 0);
      nodes[k - 1] = a ^ swap;
      nodes[k] = b ^ swap;
    }
  return nodes;
}

template <std::size_t size>
Index lowest(const std::array<Index, size> &nodes) {
  return std::min(std::min(nodes[0], nodes[1 % size]), std::min(nodes[2 % size], nodes[3 % size]));
}

/// For each node, the sides that belong to it, ascending by element.
template <typename Number>
struct SidesAtNodes {
  std::vector<std::size_t> start;
  std::vector<Number> sides;

  template <typename Shape>
  SidesAtNodes(const TaggedMesh &mesh, Shape) : start(mesh.nodes.size() + 2) {
    const std::size_t elements = mesh.corners.size() / Shape::corners;
    const auto for_sides = [&](const auto &visit) {
      for (std::size_t e = 0; e < elements; ++e)
#pragma GCC unroll 6
        for (std::size_t side = 0; side < Shape::count; ++side)
          visit(lowest(Shape::nodes(mesh, e, side)), e * Shape::count + side);
    };
    for_sides([&](std::size_t node, std::size_t) { ++start[node + 2]; });
    std::partial_sum(start.begin(), start.end(), start.begin());
    sides.resize(start.back());
    for_sides([&](std::size_t node, std::size_t side) { sides[start[node + 1]++] = side; });
  }
};

/// Returns the lowest node of a face that three elements share, or no_index.
template <typename Number, typename Shape>
Index match_sides(const TaggedMesh &mesh, Shape shape, std::vector<Index> &neighbours) {
  const SidesAtNodes<Number> at(mesh, shape);
  struct Slot {
    std::array<Index, Shape::size> nodes{no_index};
    Number side = 0;
  };
  const auto match = [&](std::size_t begin, std::size_t end) {
    Index crowded = no_index;
    std::vector<Slot> table; // What earlier nodes left in it counts as empty.
    for (auto node = static_cast<Index>(begin); node < end; ++node) {
      const std::size_t first = at.start[node], last = at.start[node + 1];
      table.resize(std::max(table.size(), std::bit_ceil(4 * (last - first))));
      for (std::size_t i = first; i < last; ++i) {
        const Number side = at.sides[i], ahead = at.sides[std::min(i + 24, at.sides.size() - 1)];
        __builtin_prefetch(&mesh.corners[ahead / Shape::count * Shape::corners]);
        __builtin_prefetch(&neighbours[ahead]);
        const auto nodes = ascending(Shape::nodes(mesh, side / Shape::count, side % Shape::count));
        std::uint64_t hash = 0;
        for (const Index corner : nodes)
          hash = (hash + corner) * 0x9e3779b97f4a7c15;
        Slot *slot = nullptr;
        for (std::size_t k = hash >> 32;; ++k) {
          slot = &table[k & (table.size() - 1)];
          if (slot->nodes[0] != node ||
              std::equal(nodes.begin(), nodes.end(), slot->nodes.begin(), std::equal_to<>()))
            break;
        }
        if (slot->nodes[0] != node) {
          *slot = {nodes, side};
          continue;
        }
        if (neighbours[slot->side] != no_index)
          crowded = std::min(crowded, node);
        neighbours[slot->side] = static_cast<Index>(side / Shape::count);
        neighbours[side] = static_cast<Index>(slot->side / Shape::count);
      }
    }
    return crowded;
  };
  return reduce_chunks(mesh.nodes.size(), no_index, match,
                       [](Index a, Index b) { return std::min(a, b); });
}

} // namespace

std::vector<Index> find_neighbours(const TaggedMesh &mesh, const Place &place) {
  std::vector<Index> neighbours(
      mesh.corners.size() / corner_count(mesh.type) * face_count(mesh.type), no_index);
  const Index crowded = with_sides(mesh.type, [&](auto shape) {
    return neighbours.size() < no_index ? match_sides<Index>(mesh, shape, neighbours)
                                        : match_sides<std::size_t>(mesh, shape, neighbours);
  });
  if (crowded != no_index)
    throw InputError(place, "Three elements share one face at " + to_text(mesh.nodes[crowded]) +
                                ", so they overlap. Mesh all domains together, each volume once.");
  return neighbours;
}

} // namespace emi
