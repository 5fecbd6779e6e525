#pragma once

#include <emi/output/results.h>

namespace emi {

/// The processes that share this run: one, unless an MPI launcher started several.
const Communicator &launched_processes();

/// As start_threads(), but ranks on one machine share its cores.
int start_rank_threads(const Communicator &ranks, int requested);

/// Adds to the first rank's log the warnings that only others have.
void gather_warnings(const Communicator &ranks, Log &log);

/// Of each rank, over the steps since its traffic was `before`. Empty on a single process.
std::vector<RankUsage> gather_usage(const Communicator &ranks, const Communicator::Traffic &before,
                                    std::size_t steps);

} // namespace emi
