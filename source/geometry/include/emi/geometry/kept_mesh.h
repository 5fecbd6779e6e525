#pragma once

#include <emi/geometry/geometry.h>

namespace emi {

/// A built mesh, with the keys and the files that it was built from, on its way to or from a
/// result folder.
struct KeptMesh {
  std::string bytes;
  /// Where the bytes came from. Empty if they are new.
  std::filesystem::path file;
};

/// As build_geometry(root, log), but takes the `kept` mesh if it was built from the same keys and
/// files, by whatever version of the program. If not, `kept` becomes the new mesh; or empty, if no
/// mesher had a part in it.
Geometry build_geometry(const Section &root, Log &log, KeptMesh &kept);

} // namespace emi
