#pragma once

#include "builders/label_image.h"

#include <emi/geometry/raw_mesh.h>

namespace emi::helpers {

/// .vtk, .vtu and .pvtu
RawMesh load_vtk(const std::filesystem::path &file);
builders::LabelImage load_vti(const std::string &file, const std::string &array_name,
                              double most_voxels);

/// A file in VTK's XML format whose arrays are all text, with them in binary; else nothing.
std::string with_binary_arrays(std::string_view text);

/// Throws VTK's first complaint, less its source file and its object's address.
void require_no_complaint(const std::string &output);

} // namespace emi::helpers
