#pragma once

#include "elements/space.h"
#include "elements/stiffness.h"

/// The parts of a tissue are first made with each domain's every node, numbered as unknowns are.
/// A prolongation gives the values at those nodes from the true unknowns, and takes the hanging
/// ones out of each part.
namespace emi {

/// Pᵀ K P, exactly symmetric and with rows that sum to zero, and the basis functions' integrals.
Stiffness without_hanging(Stiffness stiffness, const SparseMatrix &prolongation);

struct FreeInterface {
  Interface interface;
  SparseMatrix prolongation; ///< From its points to those of all nodes.
};

/// A hanging point gives its area to the points that it is interpolated from. Those lie on the
/// same membrane or disc.
FreeInterface without_hanging(const Interface &all, const SparseMatrix &prolongation);

std::unique_ptr<SearchedSpace> without_hanging(std::unique_ptr<SearchedSpace> space,
                                               SparseMatrix prolongation,
                                               SparseMatrix point_prolongation);

/// Names a membrane or a disc, and ascends with their points.
using ContactName = std::array<Index, 3>;
ContactName contact_of(const Interface &interface, std::size_t point);

/// The point of that membrane or disc with this inner unknown.
Index point_at(const Interface &interface, const ContactName &contact, Index unknown);

/// The trace that reads x as `trace` reads P x. Each of its points names an entry once.
Trace composed(const Trace &trace, const SparseMatrix &prolongation);

} // namespace emi
