#pragma once

#include "constraints.h"
#include "elements/tissue_parts.h"

namespace emi {

/// Takes the hanging nodes out of parts whose unknowns are all of the constraints' nodes, and whose
/// interface points are nodes too. Cells that share a shape must hang alike.
TissueParts condensed(TissueParts parts, const Constraints &constraints);

/// The trace that reads the unknowns as `of_nodes` reads the nodes. Each of its points names an
/// unknown once.
Trace composed(const Trace &of_nodes, const Constraints &constraints);

/// Names a membrane or a disc, and ascends with their points.
using ContactName = std::array<Index, 3>;
ContactName contact_of(const Interface &interface, std::size_t point);

/// The point of that membrane or disc with this inner unknown.
Index point_at(const Interface &interface, const ContactName &contact, Index unknown);

} // namespace emi
