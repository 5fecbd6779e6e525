#pragma once

#include <emi/geometry/raw_mesh.h>

#include <functional>

namespace emi {

/// Runs `work`, which may call all of <gmsh.h>, in a fresh and silent Gmsh session that reads no
/// user's settings. The session lives in a child process that can neither start programs nor write
/// files, so the result is all that comes back: put lines for the log in RawMesh::notes.
///
/// An InputError from `work` is thrown on as it is. An error or a crash of Gmsh becomes the
/// InputError "PLACE: Gmsh could not TASK: cause. ADVICE".
RawMesh run_gmsh(const Place &place, const std::string &task, const std::string &advice,
                 const std::function<RawMesh()> &work);

} // namespace emi
