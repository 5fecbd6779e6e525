#pragma once

#include "divided_mesh.h"
#include "elements/tissue_parts.h"
#include "unknowns.h"

#include <emi/parallel/communicator.h>

namespace emi {

/// Logs a form other than the default, and warns if it suits the mesh badly. Each rank passes its
/// share.
void describe_form(const Communicator &ranks, const TaggedMesh &mesh,
                   const ElementSettings &settings, Log &log);

/// Assembles any form on a mesh. At degree 1 the unknowns of the primal and multiplier forms are
/// each domain's nodes, in their order. In the other forms `sites` gets those of each domain's.
TissueParts assemble_parts(DividedMesh divided, const Medium &medium,
                           const ElementSettings &settings, const Place &place,
                           std::vector<std::vector<Site>> *sites = nullptr);

/// The same for a bath that goes to make_bath() as it is, some of whose work is then done here.
TissueParts assemble_whole(DividedMesh divided, const Medium &medium,
                           const ElementSettings &settings, const Place &place);

} // namespace emi
