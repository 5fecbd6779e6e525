#pragma once

#include <emi/output/recorder.h>

namespace emi {

/// The processes that share this run: one, unless an MPI launcher started several.
const Communicator &launched_processes();

/// The threads to ask for: those requested, or with 0, a rank's fair part of its machine's cores.
int rank_threads(const Communicator &ranks, int requested);

/// Adds to the first rank's log the warnings that only others have.
void gather_warnings(const Communicator &ranks, Log &log);

/// Of each rank, over the steps since its traffic was `before`. Empty on a single process.
std::vector<RankUsage> gather_usage(const Communicator &ranks, const Communicator::Traffic &before,
                                    std::size_t steps);

} // namespace emi
