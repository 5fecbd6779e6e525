#pragma once

#include <emi/base/error.h>
#include <emi/geometry/mesh.h>

namespace emi {

/// Cuts each element into four or eight, so many times. New nodes follow a second-order mesh's
/// curved shape. Throws an InputError at `place`, with the estimate, if the result will not fit.
TaggedMesh refined(TaggedMesh mesh, int times, const Place &place = {});

} // namespace emi
