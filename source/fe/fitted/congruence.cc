#include "congruence.h"

#include <emi/base/point_algebra.h>
#include <emi/geometry/topology.h>
#include <emi/parallel/loops.h>

#include <cmath>
#include <numeric>
#include <optional>

namespace emi {
namespace {

/// Distance along a direction that no lattice or symmetry singles out. It is under unit length.
double height(const Point &p) {
  return 0.7548776662466927 * p[0] + 0.5698402909980532 * p[1] + 0.3141592653589793 * p[2];
}

/// What a translation leaves alone, and where the submesh is.
struct Signature {
  std::pair<std::size_t, std::size_t> counts;
  double mean_height = 0;
  Point origin{};
  double tolerance = 0; ///< Of a position.
};

Signature signature_of(const Submesh &submesh) {
  const auto [low, high] = bounding_box(submesh.nodes);
  double sum = 0;
  for (const Point &node : submesh.nodes)
    sum += height(node - low);
  return {{submesh.nodes.size(), submesh.element_count()},
          sum / static_cast<double>(submesh.nodes.size()),
          low,
          1e-10 * norm(high - low) + 1e-14 * norm(low)};
}

/// The elements as sorted sets of renumbered corners.
std::vector<std::array<Index, 8>> element_set(const Submesh &submesh,
                                              std::span<const Index> number) {
  std::vector<std::array<Index, 8>> elements(submesh.element_count());
  for (std::size_t e = 0; e < elements.size(); ++e) {
    std::ranges::transform(submesh.element(e), elements[e].begin(),
                           [&](Index node) { return number[node]; });
    std::ranges::sort(elements[e]);
  }
  std::ranges::sort(elements);
  return elements;
}

/// A submesh that others of the same counts are held against.
class Original {
public:
  Original(const Submesh &submesh, const Signature &signature)
      : submesh_(submesh), signature_(signature), identity_(submesh.nodes.size()) {
    std::iota(identity_.begin(), identity_.end(), 0);
    for (const Index node : identity_)
      by_height_.emplace_back(height(submesh.nodes[node] - signature.origin), node);
    std::ranges::sort(by_height_);
  }

  /// This submesh's node for each of the other's, if that is a copy.
  std::optional<std::vector<Index>> match(const Submesh &other, const Signature &signature) const {
    const double tolerance = signature_.tolerance + signature.tolerance;
    std::vector<Index> number;
    std::vector<bool> taken(identity_.size());
    for (const Index node : identity_) {
      const Index found = find(other.nodes[node] - signature.origin, node, tolerance);
      if (found == no_index || taken[found])
        return std::nullopt;
      taken[found] = true;
      number.push_back(found);
    }
    const auto renumbered = [&](Index node) { return number[node]; };
    if (!std::ranges::equal(other.corners, submesh_.corners, {}, renumbered) &&
        element_set(other, number) != element_set(submesh_, identity_))
      return std::nullopt;
    return number;
  }

private:
  Index find(const Point &offset, Index guess, double tolerance) const {
    const auto is_there = [&](Index node) {
      return squared_distance(submesh_.nodes[node] - signature_.origin, offset) <=
             tolerance * tolerance;
    };
    if (is_there(guess))
      return guess;
    for (auto at = std::ranges::lower_bound(
             by_height_, std::pair<double, Index>(height(offset) - tolerance, 0));
         at != by_height_.end() && at->first <= height(offset) + tolerance; ++at)
      if (is_there(at->second))
        return at->second;
    return no_index;
  }

  const Submesh &submesh_;
  const Signature &signature_;
  std::vector<Index> identity_;
  std::vector<std::pair<double, Index>> by_height_;
};

/// Groups of the cells in `order` whose signatures agree, each ascending.
std::vector<std::vector<Index>> candidate_groups(std::vector<Index> order,
                                                 std::span<const Signature> signatures) {
  std::ranges::sort(order, {}, [&](Index c) {
    return std::tuple(signatures[c].counts, signatures[c].mean_height, c);
  });
  std::vector<std::vector<Index>> groups;
  const Signature *last = nullptr;
  for (const Index c : order) {
    const Signature &next = signatures[c];
    if (last == nullptr || next.counts != last->counts ||
        next.mean_height - last->mean_height > next.tolerance + last->tolerance)
      groups.emplace_back();
    groups.back().push_back(c);
    last = &next;
  }
  for (std::vector<Index> &group : groups)
    std::ranges::sort(group);
  return groups;
}

/// accept(cell, number) decides on a copy, given its original's node for each of its own.
template <typename Accept>
std::vector<Index> find_originals(std::span<const Domain> cells, const Accept &accept) {
  std::vector<Index> own, original_of(cells.size(), no_index);
  for (Index c = 0; c < cells.size(); ++c)
    if (cells[c].own_elements() > 0)
      own.push_back(original_of[c] = c);
  std::vector<Signature> signatures(cells.size());
  for_tasks(own.size(),
            [&](std::size_t k) { signatures[own[k]] = signature_of(cells[own[k]].submesh()); });

  for (std::vector<Index> &group : candidate_groups(own, signatures))
    while (group.size() > 1) {
      const Index first = group.front();
      const Original original(cells[first].submesh(), signatures[first]);
      for_tasks(group.size() - 1, [&](std::size_t k) {
        const Index c = group[k + 1];
        if (const auto number = original.match(cells[c].submesh(), signatures[c]);
            number && accept(c, *number))
          original_of[c] = first;
      });
      std::erase_if(group, [&](Index c) { return original_of[c] == first; });
    }
  return original_of;
}

} // namespace

std::vector<Index> match_copies(std::span<Domain> cells) {
  return find_originals(cells, [&](Index c, std::span<const Index> number) {
    cells[c].renumber(number);
    return true;
  });
}

std::vector<Index> find_copies(std::span<const Domain> cells) {
  return find_originals(
      cells, [](Index, std::span<const Index> number) { return std::ranges::is_sorted(number); });
}

} // namespace emi
