#include "contacts.h"

#include <map>

namespace emi {

std::vector<SharedFaces> find_contacts(const TaggedMesh &mesh, std::span<const Face> faces) {
  std::map<std::tuple<bool, Index, Index>, std::vector<const Face *>> grouped;
  for (const Face &face : faces) {
    const Index high = mesh.domain[face.element], low = mesh.domain[face.neighbour];
    const bool is_disc = low != bath_domain;
    grouped[{is_disc, is_disc ? low : high, is_disc ? high : low}].push_back(&face);
  }
  std::vector<SharedFaces> contacts;
  for (auto &[key, members] : grouped)
    contacts.push_back({std::get<1>(key), std::get<2>(key), std::move(members)});
  return contacts;
}

} // namespace emi
