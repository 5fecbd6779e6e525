#pragma once

#include <emi/simulator/methods.h>
#include <emi/stepping/memory.h>

/// How large a run is, and whether it fits in memory.
namespace emi {

/// Of a tissue on one process, or of this rank's share.
ProblemSize size_of(const Tissue &tissue, const Method &method, const Section &root);
/// That of a lattice, without building it; empty for any other geometry. Of a graded one, it is
/// the least that it can be.
std::optional<ProblemSize> predict_size(const Section &root, const Method &method);

/// Logs the counts and the memory that a run on one process will need.
void log_size(const ProblemSize &size, Log &log);

/// Refuses a lattice that will not fit, before it is built.
void require_room_for_lattice(const Communicator &ranks, const ProblemSize &whole,
                              const Place &place);
/// Logs a tissue's size, and refuses it if a run on it will not fit.
void require_room(const Tissue &tissue, const Method &method, const Section &root, Log &log);

} // namespace emi
