#pragma once

#include <emi/geometry/mesh_summary.h>
#include <emi/geometry/raw_mesh.h>

namespace emi {

struct BathProposal {
  std::vector<Tag> tags; ///< Ascending.
  /// Such as "The tags 100, 101 are the bath: mesh.extra lists them."
  std::string sentence;
  bool is_listed = false; ///< By a file, so that it is no guess.
};

/// Which tags are likely to be bath, in a mesh in which each tag is a cell. Of the summary it needs
/// only the areas.
BathProposal propose_bath(const TaggedMesh &mesh, const MeshSummary &summary,
                          const BathClues &clues);

} // namespace emi
