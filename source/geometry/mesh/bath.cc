// Finds a bath that lies in many tags. It starts from the tag with most of the outer boundary, and
// adds two kinds of tag:
// - a block of bath beside it. A cell that the boundary cuts is on the boundary too, but the bath
//   goes round that, so its bounding box lies within the bath's;
// - a jacket of bath around a cell that would otherwise have no membrane.

#include <emi/geometry/bath.h>

#include "mending.h"

#include <emi/base/point_algebra.h>

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <utility>

namespace emi {

namespace {

/// A block has at least this share of its surface on the outer boundary: one side of a flat cube
/// with a cell in it. The ends of a long cell have less.
constexpr double outer_share_of_block = 0.1;

class BathSearch {
public:
  BathSearch(const TaggedMesh &mesh, const MeshSummary &summary) : parts_(summary.domains.size()) {
    for (Index d = 0; d < parts_.size(); ++d) {
      parts_[d].outer_area = summary.domains[d].outer_area;
      parts_[d].area = summary.domains[d].outer_area + summary.domains[d].hole_area;
    }
    for (const auto &[pair, area] : summary.shared_areas)
      for (const auto &[own, other] : {pair, std::pair(pair.second, pair.first)}) {
        parts_[own].area += area;
        parts_[own].contacts.emplace_back(other, area);
      }
    for (std::size_t e = 0; e < mesh.element_count(); ++e) {
      std::optional<BoundingBox> &box = parts_[mesh.domain[e]].box;
      for (const Index node : mesh.element(e))
        extend(box ? *box : box.emplace(mesh.nodes[node], mesh.nodes[node]), mesh.nodes[node]);
    }
  }

  /// The domains of the bath that holds `seeds` and the outermost tag.
  std::vector<Index> grow(std::vector<Index> seeds) {
    std::vector<Index> order(parts_.size() - 1);
    std::iota(order.begin(), order.end(), 1);
    std::ranges::stable_sort(order, std::greater(), [&](Index d) { return parts_[d].outer_area; });
    seeds.push_back(order[0]);
    for (const Index seed : seeds)
      add(seed);
    // If all are blocks, as in a stack of layers, nothing tells which of them are cells.
    const bool has_inner_cell =
        std::ranges::any_of(order, [&](Index d) { return !parts_[d].is_bath && !is_outer(d); });
    for (std::size_t known = 0; known < bath_.size();) {
      known = bath_.size();
      for (const Index d : order)
        if (!parts_[d].is_bath &&
            ((has_inner_cell && is_block(d)) || (touches_bath(d) && is_jacket(d))))
          add(d);
    }
    return bath_;
  }

private:
  struct Part {
    double area = 0, outer_area = 0;
    std::vector<std::pair<Index, double>> contacts;
    std::optional<BoundingBox> box;
    bool is_bath = false;
  };

  void add(Index d) {
    if (!std::exchange(parts_[d].is_bath, true))
      bath_.push_back(d);
  }

  bool is_outer(Index d) const {
    return parts_[d].outer_area > outer_share_of_block * parts_[d].area;
  }

  bool touches_bath(Index d) const {
    return std::ranges::any_of(parts_[d].contacts,
                               [&](const auto &contact) { return parts_[contact.first].is_bath; });
  }

  /// The one that has over half of this one's surface, or no_index.
  Index wrapper(Index d) const {
    for (const auto &[other, area] : parts_[d].contacts)
      if (area > 0.5 * parts_[d].area)
        return other;
    return no_index;
  }

  bool is_block(Index d) const {
    const BoundingBox &own = *parts_[d].box;
    const Point inset = 0.25 * (own.high - own.low);
    return is_outer(d) && wrapper(d) == no_index && std::ranges::none_of(bath_, [&](Index b) {
             return contains(*parts_[b].box, own.low + inset) &&
                    contains(*parts_[b].box, own.high - inset);
           });
  }

  /// One that is wrapped itself is more likely a cell with an organelle, unless it is all that the
  /// bath touches.
  bool is_jacket(Index d) const {
    const auto is_hidden = [&](const auto &contact) {
      const Index inner = contact.first;
      return !parts_[inner].is_bath && wrapper(inner) == d && !touches_bath(inner);
    };
    const auto touches_only_this = [&](Index b) {
      return std::ranges::all_of(parts_[b].contacts, [&](const auto &contact) {
        return contact.first == d || parts_[contact.first].is_bath;
      });
    };
    return std::ranges::any_of(parts_[d].contacts, is_hidden) &&
           (wrapper(d) == no_index || std::ranges::all_of(bath_, touches_only_this));
  }

  std::vector<Part> parts_; ///< By domain.
  std::vector<Index> bath_;
};

bool holds(const std::vector<Tag> &tags, Tag tag) {
  return std::ranges::find(tags, tag) != tags.end();
}

BathProposal proposal(std::vector<Tag> tags, const std::string &reason, bool is_listed) {
  std::ranges::sort(tags);
  const std::string subject =
      tags.size() == 1 ? fmt::format("Tag {} is", tags[0]) : "The tags " + listed(tags) + " are";
  return {std::move(tags), subject + " the bath: " + reason + ".", is_listed};
}

} // namespace

BathProposal outermost_tag(const TaggedMesh &mesh, const MeshSummary &summary) {
  const auto &domains = summary.domains;
  const auto largest = std::ranges::max_element(domains, {}, &DomainSummary::outer_area);
  return proposal({mesh.cell_numbers[largest - domains.begin() - 1]},
                  fmt::format("it covers {:.0f}% of the outer boundary",
                              100 * largest->outer_area / outer_area(summary)),
                  false);
}

BathProposal propose_bath(const TaggedMesh &mesh, const MeshSummary &summary,
                          const BathClues &clues) {
  std::vector<Tag> tags;
  std::vector<Index> named;
  for (Index d = 1; const Tag tag : mesh.cell_numbers) {
    if (!clues.list_file.empty() && holds(clues.listed, tag) != clues.lists_cells)
      tags.push_back(tag);
    if (holds(clues.named, tag))
      named.push_back(d);
    ++d;
  }
  if (!tags.empty() && tags.size() < mesh.cell_numbers.size())
    return proposal(
        tags, clues.list_file + (clues.lists_cells ? " lists the others as cells" : " says so"),
        true);

  const std::vector<Index> bath = BathSearch(mesh, summary).grow(named);
  if (bath.size() == 1 || bath.size() == mesh.cell_numbers.size())
    return outermost_tag(mesh, summary);
  tags.clear();
  double area = 0;
  for (const Index d : bath) {
    tags.push_back(mesh.cell_numbers[d - 1]);
    area += summary.domains[d].outer_area;
  }
  return proposal(tags,
                  fmt::format("they {} the other tags, and cover {:.0f}% of the outer boundary",
                              named.size() > 1 ? "are named so or surround" : "surround",
                              100 * area / outer_area(summary)),
                  false);
}

} // namespace emi
