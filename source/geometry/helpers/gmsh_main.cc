#include "gmsh_jobs.h"
#include "lookups.h"
#include "serve.h"

#include <gmsh.h>

namespace emi::helpers {
namespace {

/// Runs the work in a silent session that reads no user's settings.
template <typename Work>
RawMesh in_session(const Work &work, bool keeps_environment = false) {
  // Gmsh adds to the environment, whose size would then shift the heap: see run_confined().
  if (keeps_environment)
    unsetenv("GMSHPLUGINSHOME");
  else
    clearenv();
  gmsh::initialize(0, nullptr, false);
  gmsh::option::setNumber("General.Terminal", 0);
  // More threads would make the mesh differ from run to run.
  gmsh::option::setNumber("General.NumThreads", 1);
  start_noting(); // What Gmsh looks at as it starts, such as PATH, decides nothing.
  try {
    return work();
  } catch (const std::exception &) {
    throw;
  } catch (...) {
    std::string error;
    gmsh::logger::getLastError(error);
    throw std::runtime_error(error.empty() ? "it gave no reason" : error);
  }
}

} // namespace
} // namespace emi::helpers

int main() {
  using namespace emi::helpers;
  return serve(
      {{msh_job,
        [](const std::string &file) { return in_session([&] { return load_msh(file); }); }},
       {geo_job,
        [](const std::string &file) {
          return in_session([&] { return mesh_script(file); }, true);
        }},
       {delaunay_job,
        [](const std::vector<emi::Point> &points) {
          return in_session([&] { return connect_points(points); });
        }},
       {box_job, [](const emi::builders::BoxToMesh &box) {
          return [&box, size_at = edge_lengths(box)] {
            return in_session([&] { return fill_box(box, size_at); });
          };
        }}});
}
