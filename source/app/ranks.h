#pragma once

#include "discretisation.h"

#include <emi/fe/distributed.h>

namespace emi {

/// Those of emi/fe/distributed.h. A build without deal.II refuses them.
const Communicator &start_ranks();
SharedTissue share_finite_elements(const Communicator &ranks, const Medium &medium,
                                   const Section &root, Log &log);
Tissue deal_cut_elements(const Communicator &ranks, Tissue &&whole, const Section &root, Log &log);

/// The processes that share this run: one, unless an MPI launcher started several.
const Communicator &launched_processes();

/// As discretise(), for one of several ranks.
Discretisation discretise_share(const Communicator &ranks, const Section &root,
                                const CaseOptions &options, Log &log);

/// Adds to the first rank's log the warnings that only others have.
void gather_warnings(const Communicator &ranks, Log &log);

/// Of each rank, over the steps since its traffic was `before`. Empty on a single process.
std::vector<RankUsage> gather_usage(const Communicator &ranks, const Communicator::Traffic &before,
                                    std::size_t steps);

} // namespace emi
