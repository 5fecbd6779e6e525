// An entry is one file: its bytes, and then a digest of its name and those bytes. It is written
// under another name and renamed, so that nobody sees half of one; after a crash of the machine,
// the digest shows what did not reach the disk. A file's time of modification is that of its last
// use.

#include <emi/base/content_cache.h>

#include <emi/base/error.h>
#include <emi/base/text.h>
#include <emi/base/units.h>

#include <fmt/core.h>

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cassert>
#include <fstream>
#include <vector>

namespace emi {
namespace fs = std::filesystem;

namespace {

/// Its number is that of the entries' format.
constexpr std::string_view folder_name = "content-1";
constexpr std::size_t seal_size = 64;
constexpr double default_capacity = 4e9;

std::string environment(const char *name) {
  const char *value = std::getenv(name);
  return value == nullptr ? "" : value;
}

double chosen_capacity() {
  const std::string text = folded(environment("EMI_CACHE_SIZE"));
  if (text.empty())
    return default_capacity;
  constexpr std::pair<std::string_view, double> units[] = {
      {"kb", 1e3}, {"k", 1e3}, {"mb", 1e6}, {"m", 1e6}, {"gb", 1e9}, {"g", 1e9}, {"tb", 1e12}};
  if (const std::optional<Quantity> size = to_quantity(text); size && size->number >= 0)
    for (const auto &[unit, bytes] : units)
      if (size->unit == unit || size->number == 0)
        return std::min(size->number * bytes, 1e18);
  throw InputError({}, fmt::format("EMI_CACHE_SIZE is {}. Give a size such as '500 MB' or '20 GB', "
                                   "or 0 for no cache.",
                                   in_quotes(environment("EMI_CACHE_SIZE"))));
}

std::string seal(std::string_view name, std::string_view bytes) {
  return Digest().add(name).add(bytes).hex();
}

/// The results may need the same disk. A file over the process's limit would end it by a signal.
bool disk_can_spare(const fs::path &folder, double bytes) {
  rlimit limit{};
  if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && bytes > static_cast<double>(limit.rlim_cur))
    return false;
  std::error_code error;
  const fs::space_info space = fs::space(folder, error);
  return !error && 4 * bytes < static_cast<double>(space.available);
}

bool write_all(int file, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = write(file, bytes.data(), bytes.size());
    if (count <= 0 && errno != EINTR)
      return false;
    bytes.remove_prefix(std::max<ssize_t>(count, 0));
  }
  return true;
}

/// By the fine clock: the file system's own may not tell apart two uses in a row.
void mark_as_used(const fs::path &file) {
  std::error_code ignored;
  fs::last_write_time(file, fs::file_time_type::clock::now(), ignored);
}

} // namespace

std::optional<fs::path> cache_folder(std::string_view name) {
  fs::path folder = environment("EMI_CACHE");
  if (folder.empty() && !environment("XDG_CACHE_HOME").empty())
    folder = fs::path(environment("XDG_CACHE_HOME")) / "emi";
  if (folder.empty() && !environment("HOME").empty())
    folder = fs::path(environment("HOME")) / ".cache/emi";
  if (folder.empty())
    return std::nullopt;
  std::error_code error;
  fs::create_directories(folder, error);
  folder = fs::absolute(folder, error) / name;
  if (error)
    return std::nullopt;
  mkdir(folder.c_str(), S_IRWXU);
  struct stat status {};
  const bool is_private = stat(folder.c_str(), &status) == 0 && S_ISDIR(status.st_mode) &&
                          status.st_uid == geteuid() && (status.st_mode & (S_IWGRP | S_IWOTH)) == 0;
  return is_private && access(folder.c_str(), W_OK) == 0 ? std::optional(folder) : std::nullopt;
}

ContentCache::ContentCache(std::string_view kind)
    : kind_(kind), capacity_(chosen_capacity()),
      folder_(capacity_ > 0 ? cache_folder(folder_name) : std::nullopt) {
  assert(!kind.empty() && kind.find('/') == std::string_view::npos);
}

std::string ContentCache::name_of(Digest key) const {
  static const std::string code = Digest().add_code(&seal_size).hex();
  return kind_ + '-' + key.add(code).hex();
}

std::optional<std::string> ContentCache::load(const Digest &key) const {
  if (!folder_)
    return std::nullopt;
  const std::string name = name_of(key);
  const fs::path file = *folder_ / name;
  std::error_code error;
  const std::uintmax_t size = fs::file_size(file, error);
  if (error || size < seal_size || static_cast<double>(size) > capacity_)
    return std::nullopt;
  std::string bytes(size, '\0');
  if (!std::ifstream(file, std::ios::binary).read(bytes.data(), std::ssize(bytes)) ||
      !bytes.ends_with(seal(name, std::string_view(bytes).substr(0, size - seal_size))))
    return std::nullopt;
  mark_as_used(file);
  bytes.resize(size - seal_size);
  return bytes;
}

void ContentCache::store(const Digest &key, std::string_view bytes) const {
  const auto size = static_cast<std::int64_t>(bytes.size() + seal_size);
  if (!folder_ || 2.0 * size > capacity_ || !disk_can_spare(*folder_, size))
    return;
  if ((room_ -= size) < 0)
    make_room(size);
  const std::string name = name_of(key);
  std::string partial = *folder_ / "partial-XXXXXX";
  const int file = mkostemp(partial.data(), O_CLOEXEC);
  if (file < 0)
    return;
  const bool is_written = write_all(file, bytes) && write_all(file, seal(name, bytes));
  if (close(file) == 0 && is_written && rename(partial.c_str(), (*folder_ / name).c_str()) == 0)
    mark_as_used(*folder_ / name);
  else
    unlink(partial.c_str());
}

/// Frees a sixteenth of the cache besides, so that many small entries cost few listings. What a
/// killed run left half written counts, and goes, like an entry.
void ContentCache::make_room(double bytes) const {
  struct Entry {
    fs::file_time_type used;
    double size;
    fs::path file;
  };
  std::vector<Entry> entries;
  const double spare = capacity_ / 16;
  double total = bytes + spare;
  std::error_code error, no_time, no_size;
  for (fs::directory_iterator next(*folder_, error), end; !error && next != end;
       next.increment(error)) {
    Entry entry{next->last_write_time(no_time), double(next->file_size(no_size)), next->path()};
    if (no_time || no_size)
      continue;
    total += entry.size;
    entries.push_back(std::move(entry));
  }
  std::ranges::sort(entries, {}, &Entry::used);
  for (auto oldest = entries.begin(); oldest != entries.end() && total > capacity_; ++oldest) {
    fs::remove(oldest->file, error);
    total -= oldest->size;
  }
  room_ = static_cast<std::int64_t>(spare);
}

} // namespace emi
