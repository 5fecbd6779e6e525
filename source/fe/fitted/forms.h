#pragma once

#include "divided_mesh.h"
#include "elements/tissue_parts.h"
#include "unknowns.h"

#include <emi/parallel/communicator.h>

namespace emi {

/// Logs the form, and warns if it suits the mesh badly. Each rank passes its share.
void describe_form(const Communicator &ranks, const TaggedMesh &mesh,
                   const ElementSettings &settings, Log &log);

/// Every form but the primal one of degree 1. `sites` gets those of each domain's unknowns.
TissueParts discretise_form(DividedMesh divided, const Medium &medium,
                            const ElementSettings &settings, const Place &place,
                            std::vector<std::vector<Site>> *sites = nullptr);

} // namespace emi
