#pragma once

#include "bath/bath.h"
#include "space.h"

namespace emi {

/// What finite elements make of a mesh, or of a share with its ghost elements.
struct TissueParts {
  /// Without its bath and space. The shape of another rank's cell is no_index.
  Tissue tissue;
  BathParts bath;
  std::unique_ptr<SearchedSpace> space;
};

} // namespace emi
