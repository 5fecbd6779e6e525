#include <emi/base/control_groups.h>

#include <emi/base/text.h>

#include <algorithm>
#include <cmath>
#include <fstream>

namespace emi {
namespace {
namespace fs = std::filesystem;

/// The numbers on a file's first line; the word "max" is infinite. None if there is no such file.
std::vector<double> numbers_in(const fs::path &file) {
  std::string line;
  std::getline(std::ifstream(file), line);
  std::vector<double> numbers;
  for (const std::string &word : split(line, ' '))
    numbers.push_back(to_number(word).value_or(INFINITY));
  return numbers;
}

/// The folders of this process's control groups and of their ancestors, whose limits all apply.
std::vector<fs::path> control_groups(const fs::path &root) {
  const fs::path mount = root / "sys/fs/cgroup";
  std::vector<fs::path> folders;
  std::ifstream list(root / "proc/self/cgroup");
  for (std::string line; std::getline(list, line);) {
    // NUMBER:CONTROLLERS:PATH, where the path may hold colons too, as those of containerd do.
    const std::size_t first = line.find(':'), second = line.find(':', first + 1);
    if (second == std::string::npos)
      continue;
    // Version 1 mounts controllers under each one's name, or only under their list. Version 2 names
    // none, and is at the top, or in "unified" beside version 1.
    const std::string controllers = line.substr(first + 1, second - first - 1);
    std::vector<std::string> names = split(controllers, ',');
    if (names.size() != 1)
      names.push_back(controllers);
    if (controllers.empty())
      names.emplace_back("unified");
    for (const std::string &name : names) {
      folders.push_back(mount / name);
      for (const fs::path &level : fs::path(line.substr(second + 1)).relative_path())
        folders.push_back(folders.back() / level);
    }
  }
  return folders;
}

/// The processor time that a group may take in each period, and that period.
std::vector<double> processor_quota(const fs::path &group) {
  std::vector<double> quota = numbers_in(group / "cpu.max");
  for (const char *version_1 : {"cpu.cfs_quota_us", "cpu.cfs_period_us"})
    for (const double microseconds : numbers_in(group / version_1))
      quota.push_back(microseconds);
  return quota;
}

} // namespace

double container_cores(const fs::path &root) {
  double cores = INFINITY;
  for (const fs::path &group : control_groups(root))
    if (const auto quota = processor_quota(group); quota.size() == 2 && quota[0] > 0) // -1 is none.
      cores = std::min(cores, std::ceil(quota[0] / quota[1]));
  return cores;
}

double container_memory(const fs::path &root) {
  double bytes = INFINITY;
  for (const fs::path &group : control_groups(root))
    for (const char *name : {"memory.max", "memory.limit_in_bytes"})
      for (const double limit : numbers_in(group / name))
        bytes = std::min(bytes, limit);
  return bytes;
}

} // namespace emi
