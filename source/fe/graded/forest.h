#pragma once

#include "leaves.h"

#include <memory>

namespace emi {

/// p4est's forest over all ranks, with a tree for each element of a mesh.
class Forest {
public:
  virtual ~Forest() = default;

  /// Splits what any rank lists, and then what it takes for leaves that touch, be it only at a
  /// corner, to differ by at most one level. Each rank gets an equal stretch of the leaves, as
  /// ghosts those that touch them, and the faces and edges of the former.
  virtual Leaves grow(const Splits &splits) const = 0;
};

/// Both start MPI, unless that is running.
std::unique_ptr<Forest> make_quadtree_forest(const Communicator &ranks, const TaggedMesh &trees);
std::unique_ptr<Forest> make_octree_forest(const Communicator &ranks, const TaggedMesh &trees);

} // namespace emi
