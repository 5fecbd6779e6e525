#pragma once

#include <emi/geometry/lattice_sample.h>

/// Where a fine mesh is cut. A factor's cost grows faster than its rows, and each cut costs ports.
namespace emi::condensed {

/// Elements of one domain, which may fall apart into several subdomains.
struct Cut {
  Index domain = bath_domain, block = 0;
  std::vector<Index> elements;
};

/// Both list the cuts by block, and in each the cells before the bath. The mesh's domains share no
/// nodes.
std::vector<Cut> cut_by_halving(const TaggedMesh &mesh);
std::vector<Cut> cut_lattice(const TaggedMesh &mesh, const LatticeSample &sample);

/// Reorders some items into those below and those above a plane across their widest extent, with
/// about `share` of them below. Returns their number. Items in one plane stay together if they can.
std::size_t split_by_plane(std::span<Index> items, std::span<const Point> position, double share);

} // namespace emi::condensed
