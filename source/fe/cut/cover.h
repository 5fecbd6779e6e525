#pragma once

#include <emi/geometry/level_set.h>

namespace emi::cut {

/// The cells that hold corners of an element, as domains, ascending and each once.
std::vector<Index> cells_at(const LevelSets &sets, Index element);
/// The position of an element among a cell's cuts, or no_index.
Index find_cut(const LevelSets::Cell &cell, Index element);

/// Whether a domain holds part of an element's lower or upper side along an axis.
bool holds_side(const LevelSets &sets, Index domain, Index element, int axis, bool upper);

/// The elements that hold part of one domain, with the domain's unknowns on them. A node outside
/// the domain has an unknown for each part of the domain around it, so that current does not jump
/// a narrow gap.
struct Cover {
  Index domain = bath_domain;
  Index first_unknown = 0;     ///< In the tissue's numbering.
  std::vector<Index> elements; ///< Ascending.
  std::vector<bool> is_cut;    ///< Of each of them.
  std::size_t corners = 0;     ///< Of an element.
  std::vector<Index> unknowns; ///< At the corners of each element.
  std::vector<Index> nodes;    ///< Of each unknown.

  std::size_t size() const { return nodes.size(); }
  std::span<const Index> unknowns_of(std::size_t k) const {
    return std::span(unknowns).subspan(k * corners, corners);
  }
  /// The position of an element in `elements`, or no_index.
  Index find(Index element) const;
  /// The same for the next element along an axis from elements[k], if the domain runs on into it.
  Index next(const LevelSets &sets, std::size_t k, int axis) const;

  /// Drops the other elements, but none of the unknowns.
  void keep_elements(const std::vector<bool> &is_kept);
};

/// Of each domain. The tissue numbers the bath's unknowns last.
std::vector<Cover> cover_domains(const LevelSets &sets);

} // namespace emi::cut
