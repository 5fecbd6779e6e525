#include "case.h"

#include <emi/parallel/threads.h>

#include <cstdio>

namespace emi {

Parameters read_case(const CaseOptions &options) {
  return Parameters::from_file(full_schema(), options.file, options.overrides);
}

void require_one_process() {
  if (const int ranks = launched_ranks(); ranks > 1)
    throw InputError({},
                     "emi was started as " + std::to_string(ranks) +
                         " processes, but it cannot share these runs between MPI ranks. Start one "
                         "process, and give it the cores with --threads.");
}

void print_line(const Log::Line &line, bool quiet) {
  if (line.level == Log::Level::warning)
    std::fprintf(stderr, "Warning: %s\n", line.text.c_str());
  else if (!quiet)
    std::puts(line.text.c_str());
  std::fflush(stdout);
}

void print_log(Log &log, bool quiet) {
  log.listen([=](const Log::Line &line) { print_line(line, quiet); });
}

} // namespace emi
