#pragma once

#include "elements/submesh.h"

#include <emi/geometry/local_nodes.h>

namespace emi {

/// The lowest nodes of a corner, edge, face or element, ascending, and then no_index. Two elements
/// share at most four.
using Site = std::array<Index, 5>;

/// A domain's unknowns, where each belongs to a corner, edge, face or element: its site. They are
/// numbered by their sites' nodes, so copies that match_copies() renumbered are numbered alike.
class Unknowns {
public:
  Unknowns() = default;
  /// `sites` lists those of one element.
  Unknowns(Domain domain, std::span<const CornerSet> sites);

  /// The middle of each site's corners, until the caller moves it onto a curved shape.
  std::vector<Point> position;

  const Submesh &submesh() const { return domain_.submesh(); }
  std::size_t own_elements() const { return domain_.own_elements(); }
  const std::vector<Site> &names() const { return names_; }
  std::size_t size() const { return position.size(); }
  std::size_t per_element() const { return sites_.size(); }
  /// Those of the elements [first, last), in the order of the sites.
  std::span<const Index> of_elements(std::size_t first, std::size_t last) const {
    return {numbers_.data() + first * per_element(), (last - first) * per_element()};
  }
  std::span<const Index> of_element(std::size_t e) const { return of_elements(e, e + 1); }

  /// The unknown at a site of a face or element, whose corners are numbered as in the whole mesh.
  Index at(std::span<const Index> mesh_corners, CornerSet site) const;

  /// The connected component of each unknown.
  std::vector<Index> components() const {
    return connected_components(size(), numbers_, per_element());
  }

private:
  template <typename Node>
  static Site name_of(CornerSet site, const Node &node);

  Domain domain_;
  std::vector<CornerSet> sites_;
  std::vector<Site> names_; ///< Of each unknown; ascending.
  std::vector<Index> numbers_;
};

} // namespace emi
