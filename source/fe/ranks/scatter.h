#pragma once

#include <emi/geometry/mesh.h>
#include <emi/parallel/communicator.h>

namespace emi {

/// One end of a share's way from the first rank to another. A share lists its parts once, in a
/// transfer() function that serves both ends.
class Channel {
public:
  Channel(const Communicator &ranks, int other) : ranks_(ranks), other_(other) {}

  /// Vectors or strings of plain values.
  template <typename... Lists>
  void lists(Lists &...lists) const {
    (list(lists), ...);
  }

  template <typename... Values>
  void values(Values &...values) const {
    (value(values), ...);
  }

  /// Calls move(item) for each item of a vector.
  template <typename Item, typename Move>
  void each(std::vector<Item> &items, const Move &move) const {
    std::size_t count = items.size();
    value(count);
    items.resize(count);
    for (Item &item : items)
      move(item);
  }

private:
  template <typename List>
  void list(List &list) const {
    if (ranks_.is_first())
      return ranks_.send(to_bytes(list), other_);
    const auto received = from_bytes<typename List::value_type>(ranks_.receive(other_));
    list.assign(received.begin(), received.end());
  }

  template <typename Value>
  void value(Value &value) const {
    std::vector<Value> one{value};
    list(one);
    value = one[0];
  }

  const Communicator &ranks_;
  int other_;
};

inline void transfer_mesh(TaggedMesh &mesh, const Channel &channel) {
  channel.values(mesh.type);
  channel.lists(mesh.nodes, mesh.corners, mesh.domain, mesh.cell_numbers, mesh.tagged_face_corners,
                mesh.face_tags, mesh.curved_nodes);
  channel.each(mesh.node_fields,
               [&](NamedField &field) { channel.lists(field.name, field.values); });
}

/// The first rank calls make(rank) for one rank after the other. Each gets its own share.
template <typename Share, typename Make>
Share scatter(const Communicator &ranks, const Make &make) {
  if (!ranks.is_first()) {
    Share share;
    share.transfer(Channel(ranks, 0));
    return share;
  }
  for (int rank = 1; rank < ranks.size(); ++rank)
    make(rank).transfer(Channel(ranks, rank));
  return make(0);
}

} // namespace emi
