#pragma once

#include <emi/base/log.h>
#include <emi/geometry/topology.h>
#include <emi/tissue/medium.h>

namespace emi {

/// The surface tags of a mesh, by face.
class FaceTags {
public:
  explicit FaceTags(const TaggedMesh &mesh);

  /// Ascending, each once.
  std::vector<Tag> of(const Face &face) const;

private:
  using Corners = std::array<Index, 4>;
  static Corners sorted(std::span<const Index> corners);

  std::vector<std::pair<Corners, Tag>> tagged_; ///< Sorted.
};

/// The faces where the bath is held at Boundary/Potential, some more than once. Throws an
/// InputError for a side or tag that holds no boundary face of the bath.
std::vector<const Face *> find_fixed_faces(const TaggedMesh &mesh, std::span<const Face> boundary,
                                           const FaceTags &tags, const Medium &medium, Log &log);

} // namespace emi
