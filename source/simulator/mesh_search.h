#pragma once

#include <emi/base/log.h>
#include <emi/parallel/communicator.h>

#include <functional>

namespace emi {

/// Finds the mesh of a checkpoint that has none with it, as those of release 0.1.0.
class MeshSearch {
public:
  /// Calls `attempt`, which may build a mesh and load a checkpoint. While that is of a slightly
  /// different mesh, calls it again under each other variant that the release can have made, if it
  /// `may_repeat`. If none fits, the first refusal stands.
  void try_variants(const std::function<void(bool is_repeat)> &attempt, bool may_repeat,
                    const Communicator &ranks, Log &log);

private:
  bool has_variants_ = false; ///< Of the mesh that any attempt so far has built.
};

} // namespace emi
