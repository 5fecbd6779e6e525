#include <emi/base/machine.h>

#include <emi/base/control_groups.h>

#include <fmt/core.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>

namespace emi {

double shared_memory_limit() {
  return std::min(static_cast<double>(sysconf(_SC_PHYS_PAGES)) * sysconf(_SC_PAGESIZE),
                  container_memory());
}

double memory_limit() {
  double bytes = shared_memory_limit();
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA})
    if (rlimit limit{}; getrlimit(resource, &limit) == 0)
      bytes = std::min(bytes, static_cast<double>(limit.rlim_cur));
  return bytes;
}

double peak_memory() {
  // getrusage() would also count the process that started this one.
  std::ifstream status("/proc/self/status");
  double kibibytes = 0;
  for (std::string word; status >> word;)
    if (word == "VmHWM:")
      status >> kibibytes;
  return 1024 * kibibytes;
}

std::string format_bytes(double bytes) {
  constexpr const char *units[] = {"B", "kB", "MB", "GB", "TB", "PB", "EB"};
  std::size_t k = 0;
  for (; bytes >= 999.5 && k + 1 < std::size(units); ++k)
    bytes /= 1000;
  return fmt::format("{:.3g} {}", bytes, units[k]);
}

void require_memory(double bytes, const std::string &what, const Place &place) {
  const double limit = memory_limit();
  if (!(bytes <= limit))
    throw InputError(place, fmt::format("{} needs about {} of memory, and {} is available. Make it "
                                        "smaller or coarser, or use a larger machine.",
                                        what, format_bytes(bytes), format_bytes(limit)));
}

} // namespace emi
