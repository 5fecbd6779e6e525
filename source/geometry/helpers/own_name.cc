// Gmsh copies its program's path to the heap, and its tetrahedra depend on what the heap holds: see
// run_confined(). This program's own readlink() gives Gmsh one path wherever emi is installed, so
// that all installations make the same mesh and can resume each other's runs.

#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>
#include <string>

namespace {

/// Release 0.1.0 gave its true path, by default this one. The variable repeats another's meshes.
const std::string program_path = [] {
  const char *path = std::getenv("EMI_MESH_AS");
  return path != nullptr && *path != '\0' ? path : "/usr/local/bin/emi";
}();

} // namespace

extern "C" ssize_t readlink(const char *link, char *target, std::size_t size) noexcept {
  if (link == std::string_view("/proc/self/exe") && !program_path.empty())
    return static_cast<ssize_t>(program_path.copy(target, size));
  return readlinkat(AT_FDCWD, link, target, size);
}
