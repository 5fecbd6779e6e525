#pragma once

#include "jobs.h"

/// A helper notes what its library looks at during a job, so that the host can tell later whether
/// the job would still have the same result. None of this touches the heap: see run_confined().
namespace emi::helpers {

/// Forgets what was noted, and notes from now on.
void start_noting();
void note_lookup(Lookup kind, const char *name);
/// Stops noting, and adds the helper's own program and libraries.
Lookups noted_lookups();

} // namespace emi::helpers
