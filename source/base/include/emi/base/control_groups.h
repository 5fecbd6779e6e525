#pragma once

#include <filesystem>

/// The limits that a container or a batch system sets; infinite if there are none. `root` holds
/// proc/ and sys/.
namespace emi {

/// In bytes.
double container_memory(const std::filesystem::path &root = "/");
/// It may be granted less processor time than the cores that it sees.
double container_cores(const std::filesystem::path &root = "/");

} // namespace emi
