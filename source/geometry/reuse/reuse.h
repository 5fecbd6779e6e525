#pragma once

#include <emi/geometry/kept_mesh.h>

namespace emi::reuse {

struct Builder {
  /// Takes the Geometry section, and may depend on nothing but that section and the files that it
  /// leads to.
  std::function<Geometry(const Section &, Log &)> build;
  /// Whether it only reads a mesh, unless that is a script.
  bool reads_mesh = false;
};

/// What the builder makes of the section: from `kept`, if that is not null, or from the cache, or
/// else anew. The log, the marks on the keys and the run's list of inputs come out the same.
Geometry reuse_or_build(const Builder &builder, const Section &geometry, Log &log, KeptMesh *kept);

} // namespace emi::reuse
