#pragma once

#include <emi/tissue/tissue.h>

namespace emi {

/// Which bodies touch which. A body is a cell, or a pocket of bath (numbered after the cells); the
/// rest of the bath is the ground.
struct Contacts {
  static constexpr Index ground = no_index;

  /// A run of interface points between a cell and one other body.
  struct Link {
    Index inner = 0, outer = 0;
    std::size_t begin = 0, end = 0;
  };

  /// Throws an InputError if a cell touches nothing.
  explicit Contacts(const Tissue &tissue);

  std::size_t bodies = 0;
  std::vector<Link> links;
  /// Of those, the ones that this rank answers for, since a disc between two ranks is on both.
  std::vector<Index> own_links;
  std::vector<std::vector<Index>> links_of_cell;
  /// Sets of bodies with no path to the ground, whose potential is free by a constant. Each is in
  /// ascending order.
  std::vector<std::vector<Index>> islands;
};

} // namespace emi
