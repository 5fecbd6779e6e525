#pragma once

#include <emi/input/parameters.h>

namespace emi {

/// Whether an image, from a file or from arrays, is to become tetrahedra. Takes the file's top
/// level.
bool is_meshed_image(const Section &root);

} // namespace emi
