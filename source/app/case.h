#pragma once

#include <emi/app/commands.h>
#include <emi/base/log.h>
#include <emi/simulator/schema.h>

namespace emi {

/// Reads the file and its overrides against the full schema.
Parameters read_case(const CaseOptions &options);

/// Refuses to be one of several processes under mpirun, which would each do all of the work.
void require_one_process();

/// Prints a log's lines as they come: warnings on standard error, and the rest, unless `quiet`, on
/// standard output.
void print_log(Log &log, bool quiet = false);
void print_line(const Log::Line &line, bool quiet);

} // namespace emi
