#pragma once

#include <emi/geometry/kept_mesh.h>
#include <emi/parallel/communicator.h>

namespace emi {

/// The built mesh that a result folder keeps beside its checkpoints. Only the first rank, which
/// builds the geometry, reads or writes it.
class CheckpointMesh {
public:
  /// Reads that of the checkpoint that the run will start from, if there is one. `directory` is the
  /// result folder unless Output/Directory names another, and is empty if there is to be none.
  CheckpointMesh(const Section &root, const std::filesystem::path &directory, bool resumes,
                 const Communicator &ranks, Log &log);

  /// For build_geometry(); null if the run has no use for it.
  KeptMesh *mesh() { return writes_ || !mesh_.bytes.empty() ? &mesh_ : nullptr; }

  /// Call once, when the folder is open. Writes the mesh unless it is there, and frees it.
  void write();

private:
  std::filesystem::path file_;
  bool writes_ = false, is_own_ = false;
  KeptMesh mesh_;
};

} // namespace emi
