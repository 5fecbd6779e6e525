#include <p4est_communication.h>
#include <p4est_iterate.h>

#include "p4est_forest.h"

namespace emi {

std::unique_ptr<Forest> make_quadtree_forest(const Communicator &ranks, const TaggedMesh &trees) {
  return std::make_unique<P4estForest>(ranks, trees);
}

} // namespace emi
