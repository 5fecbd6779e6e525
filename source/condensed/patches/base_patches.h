#pragma once

#include "face_currents.h"
#include "membrane_patches.h"

#include <emi/base/content_cache.h>

namespace emi::condensed {

/// The patches that the sample's geometry and conductivities call for, whatever is done to it.
struct BasePatches {
  std::vector<Partition> partitions; ///< Of each surface.
  std::vector<FaceCurrents> currents;
  Estimate estimate;
};

/// `method` names the fine method, for the cache.
BasePatches choose_base_patches(const Decomposition &tissue, const FineProblems &problems,
                                const Accuracy &accuracy, std::string_view method,
                                const ContentCache &cache);

} // namespace emi::condensed
