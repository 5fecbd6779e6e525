// The formats that Gmsh and VTK read, each in its helper program.

#include "formats.h"
#include "helpers/helper.h"

#include <emi/base/text.h>

namespace emi {

RawMesh read_msh(const std::filesystem::path &file) {
  return run(helpers::msh_job, reading_task(helpers::Library::gmsh, file), file);
}

RawMesh read_geo(const std::filesystem::path &file) {
  return run(helpers::geo_job,
             {.place = {file.string()},
              .failure = "Gmsh could not mesh the script",
              .advice = "Correct it, or the files that it brings in.",
              .runs_script = true},
             file);
}

RawMesh read_vtk(const std::filesystem::path &file) {
  helpers::Task task = reading_task(helpers::Library::vtk, file);
  if (folded(file.extension().string()) == ".pvtu")
    task.cpu_seconds = 0; // The size of its pieces is not known.
  return run(helpers::vtk_job, task, file);
}

} // namespace emi
