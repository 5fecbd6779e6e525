#pragma once

#include "mesh_share.h"

namespace emi {

/// Of each of a share's nodes. The owner has all the elements around it.
std::vector<int> find_node_owners(const Communicator &ranks, const MeshShare &share);

} // namespace emi
