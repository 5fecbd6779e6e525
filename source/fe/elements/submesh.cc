#include "submesh.h"

#include <emi/base/disjoint_sets.h>
#include <emi/geometry/topology.h>
#include <emi/parallel/loops.h>

#include <bit>
#include <numeric>

namespace emi {
namespace {

std::vector<Index> compact_by_sorting(std::span<Index> numbers) {
  std::vector<Index> distinct(numbers.begin(), numbers.end());
  std::ranges::sort(distinct);
  distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
  distinct.shrink_to_fit();
  for (Index &number : numbers)
    number = static_cast<Index>(std::ranges::lower_bound(distinct, number) - distinct.begin());
  return distinct;
}

std::vector<Index> compact_by_bitmap(std::span<Index> numbers, Index low, std::size_t words) {
  const auto bit = [&](Index number) { return std::uint64_t{1} << (number - low) % 64; };
  std::vector<std::uint64_t> present(words);
  for (const Index number : numbers)
    present[(number - low) / 64] |= bit(number);

  std::vector<Index> distinct, before(words);
  for (std::size_t word = 0; word < words; ++word) {
    before[word] = static_cast<Index>(distinct.size());
    for (std::uint64_t bits = present[word]; bits != 0; bits &= bits - 1)
      distinct.push_back(low + static_cast<Index>(64 * word + std::countr_zero(bits)));
  }
  for (Index &number : numbers) {
    const std::size_t word = (number - low) / 64;
    number = before[word] + std::popcount(present[word] & (bit(number) - 1));
  }
  return distinct;
}

/// Puts two zeros after each of the lowest 21 bits.
std::uint64_t spread_bits(std::uint64_t x) {
  x = (x | x << 32) & 0x001f00000000ffff;
  x = (x | x << 16) & 0x001f0000ff0000ff;
  x = (x | x << 8) & 0x100f00f00f00f00f;
  x = (x | x << 4) & 0x10c30c30c30c30c3;
  return (x | x << 2) & 0x1249249249249249;
}

} // namespace

std::vector<Index> morton_ranks(std::span<const Point> points) {
  const auto [low, high] = bounding_box(points);
  const double scale =
      ((1 << 21) - 1) / std::max({high[0] - low[0], high[1] - low[1], high[2] - low[2]});
  std::vector<std::pair<std::uint64_t, Index>> keys(points.size());
  for (Index i = 0; i < points.size(); ++i) {
    keys[i].second = i;
    for (int axis = 0; axis < 3; ++axis)
      keys[i].first |=
          spread_bits(static_cast<std::uint64_t>((points[i][axis] - low[axis]) * scale)) << axis;
  }
  std::ranges::sort(keys);
  std::vector<Index> rank(points.size());
  for (Index k = 0; k < keys.size(); ++k)
    rank[keys[k].second] = k;
  return rank;
}

std::vector<Index> compact(std::span<Index> numbers) {
  if (numbers.empty())
    return {};
  const auto [low, high] = std::ranges::minmax(numbers);
  const std::size_t words = (high - low) / 64 + 1;
  return words <= 16 * numbers.size() ? compact_by_bitmap(numbers, low, words)
                                      : compact_by_sorting(numbers);
}

ExtractedMesh cut_out(ElementType type, std::span<const Point> nodes, std::vector<Index> corners) {
  ExtractedMesh part;
  part.type = type;
  part.corners = std::move(corners);
  part.parent_node = compact(part.corners);
  part.nodes.reserve(part.parent_node.size());
  for (const Index node : part.parent_node)
    part.nodes.push_back(nodes[node]);
  return part;
}

std::vector<Index> connected_components(std::size_t size, std::span<const Index> nodes,
                                        std::size_t per_element) {
  DisjointSets sets(size);
  for (std::size_t first = 0; first < nodes.size(); first += per_element)
    for (const Index node : nodes.subspan(first + 1, per_element - 1))
      sets.unite(nodes[first], node);
  std::vector<Index> component(size);
  Index count = 0;
  for (Index node = 0; node < size; ++node)
    component[node] = sets.find(node) == node ? count++ : component[sets.find(node)];
  return component;
}

Domain::Domain(ExtractedMesh part)
    : submesh_{part.type, std::move(part.nodes), std::move(part.corners)},
      mesh_nodes_(std::move(part.parent_node)), unknowns_(mesh_nodes_.size()),
      own_elements_(submesh_.element_count()) {
  std::iota(unknowns_.begin(), unknowns_.end(), 0);
}

Index Domain::unknown_at(Index mesh_node) const {
  // A binary search without the branches, which could not be predicted.
  std::size_t at = 0;
  for (std::size_t count = size(); count > 1; count -= count / 2)
    at += mesh_nodes_[at + count / 2] <= mesh_node ? count / 2 : 0;
  return unknowns_[at];
}

bool Domain::has(Index mesh_node) const {
  return std::ranges::binary_search(mesh_nodes_, mesh_node);
}

std::vector<Index> Domain::mesh_nodes() const {
  std::vector<Index> nodes(size());
  for (std::size_t k = 0; k < size(); ++k)
    nodes[unknowns_[k]] = mesh_nodes_[k];
  return nodes;
}

void Domain::renumber(std::span<const Index> new_number) {
  std::vector<Point> nodes(size());
  for (std::size_t i = 0; i < size(); ++i)
    nodes[new_number[i]] = submesh_.nodes[i];
  submesh_.nodes = std::move(nodes);
  for (Index &corner : submesh_.corners)
    corner = new_number[corner];
  for (Index &unknown : unknowns_)
    unknown = new_number[unknown];
}

void Domain::sort_in_space() {
  renumber(morton_ranks(submesh_.nodes));
  sort_elements(std::vector(submesh_.element_count(), true));
}

void Domain::sort_elements(const std::vector<bool> &is_own) {
  const auto key = [&](std::size_t e) {
    return is_own[e] ? std::ranges::min(submesh_.element(e)) : size();
  };
  std::vector<std::size_t> next(size() + 2);
  for (std::size_t e = 0; e < is_own.size(); ++e)
    ++next[key(e) + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  own_elements_ = next[size()];
  std::vector<Index> sorted(submesh_.corners.size());
  for (std::size_t e = 0; e < is_own.size(); ++e)
    std::ranges::copy(submesh_.element(e), &sorted[corner_count(submesh_.type) * next[key(e)]++]);
  submesh_.corners = std::move(sorted);
}

std::vector<Domain> split_into_domains(const TaggedMesh &mesh) {
  const std::size_t count = mesh.cell_numbers.size() + 1;
  std::vector<std::size_t> elements(count);
  for (const Index domain : mesh.domain)
    ++elements[domain];
  std::vector<std::vector<Index>> corners(count);
  for (std::size_t d = 0; d < count; ++d)
    corners[d].reserve(elements[d] * corner_count(mesh.type));
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    for (const Index node : mesh.element(e))
      corners[mesh.domain[e]].push_back(node);

  std::vector<Domain> domains(count);
  for_tasks(count, [&](std::size_t d) {
    domains[d] = Domain(cut_out(mesh.type, mesh.nodes, std::move(corners[d])));
  });
  return domains;
}

void put_own_elements_first(const TaggedMesh &mesh, std::span<const int> owner, int rank,
                            std::span<Domain> domains) {
  std::vector<std::vector<bool>> is_own(domains.size());
  for (std::size_t e = 0; e < owner.size(); ++e)
    is_own[mesh.domain[e]].push_back(owner[e] == rank);
  for_tasks(domains.size(), [&](std::size_t d) { domains[d].sort_elements(is_own[d]); });
}

} // namespace emi
