#include "helpers/helper.h"
#include "label_image.h"

namespace emi::builders {

LabelImage read_vti(const std::filesystem::path &file, const std::string &array) {
  const std::string bytes = read_bytes(file);
  if (bytes.rfind("</VTKFile>") == std::string::npos)
    throw InputError({file.string()}, "there is no </VTKFile>: it is cut short, or no VTK file. "
                                      "Copy or export it again.");
  // LZMA, the tightest of VTK's schemes, packs about 7000 bytes into one.
  const bool is_packed = bytes.substr(0, 1000).find("compressor=") != std::string::npos;
  const double most_voxels = (is_packed ? 1e4 : 1) * static_cast<double>(bytes.size());
  helpers::Task task = reading_task(helpers::Library::vtk, file);
  task.cpu_seconds += 1e-7 * most_voxels;
  return run(helpers::vti_job, task, file, array, most_voxels);
}

} // namespace emi::builders
