#pragma once

namespace emi {

/// Turns the status of a summary.json from "running" into "failed", in place. That takes no memory
/// and no room on the disk, and a signal handler may do it.
void mark_as_failed(const char *summary_file) noexcept;

} // namespace emi
