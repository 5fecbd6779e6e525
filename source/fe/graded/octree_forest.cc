#include <p4est_to_p8est.h>

#include <p8est_communication.h>
#include <p8est_iterate.h>

#include "p4est_forest.h"

namespace emi {

std::unique_ptr<Forest> make_octree_forest(const Communicator &ranks, const TaggedMesh &trees) {
  return std::make_unique<P4estForest>(ranks, trees);
}

} // namespace emi
