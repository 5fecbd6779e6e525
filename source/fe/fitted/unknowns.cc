#include "unknowns.h"

#include <algorithm>
#include <cassert>

namespace emi {

template <typename Node>
Site Unknowns::name_of(CornerSet site, const Node &node) {
  Site name;
  name.fill(no_index);
  for (; site != 0; site &= site - 1) {
    Index next = node(std::countr_zero(site));
    for (Index &kept : name)
      if (next < kept)
        std::swap(next, kept);
  }
  return name;
}

Unknowns::Unknowns(Domain domain, std::span<const CornerSet> sites)
    : domain_(std::move(domain)), per_element_(sites.size()),
      are_nodes_(std::ranges::all_of(sites, std::has_single_bit<CornerSet>)) {
  if (are_nodes_)
    return;
  numbers_.resize(submesh().element_count() * sites.size());
  std::vector<std::pair<Site, Index>> named(numbers_.size());
  for (Index slot = 0; slot < named.size(); ++slot) {
    const std::span<const Index> corners = submesh().element(slot / sites.size());
    named[slot] = {name_of(sites[slot % sites.size()], [&](int k) { return corners[k]; }), slot};
  }
  std::sort(named.begin(), named.end());
  for (const auto &[name, slot] : named) {
    if (names_.empty() || names_.back() != name) {
      const std::span<const Index> corners = submesh().element(slot / sites.size());
      names_.push_back(name);
      positions_.push_back(middle_of(sites[slot % sites.size()],
                                     [&](int k) { return submesh().nodes[corners[k]]; }));
    }
    numbers_[slot] = static_cast<Index>(names_.size() - 1);
  }
}

Index Unknowns::at(std::span<const Index> mesh_corners, CornerSet site) const {
  if (are_nodes_)
    return domain_.unknown_at(mesh_corners[std::countr_zero(site)]);
  const Site name = name_of(site, [&](int k) { return domain_.unknown_at(mesh_corners[k]); });
  const auto found = std::ranges::lower_bound(names_, name);
  assert(found != names_.end() && *found == name);
  return static_cast<Index>(found - names_.begin());
}

} // namespace emi
