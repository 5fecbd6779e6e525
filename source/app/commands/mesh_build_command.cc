#include "case.h"
#include "progress.h"

#include <emi/geometry/geometry.h>
#include <emi/geometry/mesh_file.h>
#include <emi/geometry/mesh_summary.h>
#include <emi/parallel/threads.h>

#include <fmt/core.h>

namespace emi {

int mesh_build_command(const MeshBuildOptions &options) {
  start_threads(options.threads);
  require_writable_format(options.output);
  const Section root = read_case(options).root();
  if (is_mesh_source(root.subsection("Geometry"), options.output))
    throw InputError({options.output.string()},
                     "The geometry is read from this file. Write the mesh under another name.");
  Progress progress(false, one_process());
  Log log;
  log.listen(
      [&](const Log::Line &line) { progress.print(line.level == Log::Level::warning, line.text); });
  Geometry geometry = build_geometry(root, log);
  if (const auto *grid = std::get_if<VoxelGrid>(&geometry.shape))
    geometry.shape = to_hexahedra(*grid);
  const TaggedMesh &mesh = std::get<TaggedMesh>(geometry.shape);
  const Tag bath = write_mesh_file(mesh, options.output);
  log.info(
      fmt::format("Wrote {}: {} {}, in um. Cells keep their numbers, and the bath has the tag {}.",
                  options.output.string(), mesh.element_count(), plural_name(mesh.type), bath));
  return 0;
}

} // namespace emi
