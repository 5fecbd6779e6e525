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
    const std::vector<std::string> fields = split(line, ':');
    if (fields.size() != 3)
      continue;
    folders.push_back(mount / fields[1]);
    for (const fs::path &level : fs::path(fields[2]).relative_path())
      folders.push_back(folders.back() / level);
  }
  return folders;
}

} // namespace

double container_cores(const fs::path &root) {
  double cores = INFINITY;
  for (const fs::path &group : control_groups(root))
    if (const auto quota = numbers_in(group / "cpu.max"); quota.size() == 2)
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
