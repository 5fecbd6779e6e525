#pragma once

#include <emi/base/error.h>

#include <string>

namespace emi {

/// Bytes that this process may use: the least of physical memory, its container's limit and its
/// resource limits.
double memory_limit();
/// The same without the resource limits: what the ranks on this machine have between them.
double shared_memory_limit();
double peak_memory();

/// "1.5 GB"
std::string format_bytes(double bytes);

/// Throws an InputError with the estimate if `bytes` will not fit. `what` is the sentence's
/// subject, such as "This lattice".
void require_memory(double bytes, const std::string &what, const Place &place);

} // namespace emi
