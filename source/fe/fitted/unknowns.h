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

  /// Whether the sites are the corners. The unknowns are then the domain's nodes, and take no room
  /// beyond those.
  bool are_nodes() const { return are_nodes_; }

  /// The middle of each site's corners, unless it was moved.
  const std::vector<Point> &positions() const { return are_nodes_ ? submesh().nodes : positions_; }
  /// Onto a curved shape.
  void move(Index unknown, const Point &to) { positions_.at(unknown) = to; }

  const Submesh &submesh() const { return domain_.submesh(); }
  std::size_t own_elements() const { return domain_.own_elements(); }
  /// Of each unknown, ascending; empty if they are nodes.
  const std::vector<Site> &names() const { return names_; }
  std::size_t size() const { return positions().size(); }
  std::size_t per_element() const { return per_element_; }
  /// Of each element in turn, in the order of the sites.
  std::span<const Index> of_elements() const { return are_nodes_ ? submesh().corners : numbers_; }
  std::span<const Index> of_element(std::size_t e) const {
    return of_elements().subspan(e * per_element_, per_element_);
  }

  /// The unknown at a site of a face or element, whose corners are numbered as in the whole mesh.
  Index at(std::span<const Index> mesh_corners, CornerSet site) const;

  /// The connected component of each unknown.
  std::vector<Index> components() const {
    return connected_components(size(), of_elements(), per_element_);
  }

private:
  template <typename Node>
  static Site name_of(CornerSet site, const Node &node);

  Domain domain_;
  std::size_t per_element_ = 0;
  bool are_nodes_ = false;
  std::vector<Site> names_;
  std::vector<Point> positions_;
  std::vector<Index> numbers_;
};

} // namespace emi
