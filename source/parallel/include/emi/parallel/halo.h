#pragma once

#include <emi/base/types.h>
#include <emi/parallel/communicator.h>

namespace emi {

/// Which entries of a vector are ghosts, that is copies of other ranks' entries, and which of its
/// own entries other ranks copy. An empty one does nothing.
class Halo {
public:
  /// `own` here and `ghosts` on that rank list the same entries in the same order.
  struct Neighbour {
    int rank = 0;
    std::vector<Index> own, ghosts;
  };
  /// Entry `entry` copies what rank `owner` calls `name`.
  struct Ghost {
    Index entry;
    int owner;
    Index name;
  };

  Halo() = default;
  /// Tells the owners. entry_of(name) finds an own entry; without it, the name is the entry.
  Halo(const Communicator &ranks, std::span<const Ghost> ghosts,
       const std::function<Index(Index)> &entry_of = {});

  /// The same halo for a vector in which entry i has moved to place(i).
  Halo renumbered(const std::function<Index(Index)> &place) const;
  const std::vector<Neighbour> &neighbours() const { return neighbours_; }

  /// Gives each ghost its owner's value. T is float or double.
  template <typename T>
  void update_ghosts(T *x) const;
  /// Adds each ghost to its owner's value, and clears it.
  template <typename T>
  void collect_ghosts(T *x) const;

private:
  using List = std::vector<Index> Neighbour::*;
  template <typename T, typename Store>
  void transfer(T *x, List from, List to, const Store &store) const;

  const Communicator *ranks_ = nullptr;
  std::vector<Neighbour> neighbours_;
  mutable std::vector<Communicator::Message> out_, in_;
};

} // namespace emi
