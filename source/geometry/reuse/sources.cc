#include "sources.h"

#include <emi/base/digest.h>

#include <fmt/core.h>

#include <sys/stat.h>

#include <algorithm>
#include <cstdlib>

namespace emi::reuse {
namespace fs = std::filesystem;

namespace {

constexpr const char *absent = "absent", *not_a_file = "not a file";

std::string content_of(const fs::path &file) {
  std::error_code error;
  if (Digest digest; digest.add_file(file))
    return digest.hex();
  return fs::exists(file, error) ? not_a_file : absent;
}

/// Libraries are too large to read for this.
std::string identity_of(const std::string &file) {
  struct stat status {};
  if (stat(file.c_str(), &status) != 0)
    return absent;
  return fmt::format("{} {} {}", status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec);
}

bool has_changed_since(const std::string &file, const std::timespec &time) {
  struct stat status {};
  return stat(file.c_str(), &status) == 0 && S_ISREG(status.st_mode) &&
         std::pair(status.st_ctim.tv_sec, status.st_ctim.tv_nsec) >
             std::pair(time.tv_sec, time.tv_nsec);
}

/// Readers make the name of a file's neighbour from the file's own, so the texts start alike.
Source anchored(Source::Kind kind, const std::string &file,
                const std::vector<std::string> &folders) {
  Source source{kind, -1, file};
  for (std::size_t k = 0; k < folders.size(); ++k)
    if (file.starts_with(folders[k]) && file.size() - folders[k].size() < source.name.size())
      source = {kind, static_cast<int>(k), file.substr(folders[k].size())};
  return source;
}

} // namespace

std::vector<std::string> folders_of(const std::vector<fs::path> &paths) {
  std::vector<std::string> folders;
  folders.reserve(paths.size());
  for (const fs::path &path : paths)
    folders.push_back(fs::absolute(path).remove_filename());
  return folders;
}

std::string Observer::locate(const Source &source) const {
  return source.anchor < 0 ? source.name : folders_.at(source.anchor) + source.name;
}

bool Observer::is_absent(const std::string &state) {
  return state == absent;
}

bool Observer::is_content(const std::string &state) {
  return state != absent && state != not_a_file;
}

const std::vector<std::string> &Observer::files_in(const fs::path &folder) {
  const auto [listing, is_new] = listings_.try_emplace(folder);
  if (is_new) {
    std::error_code error, ignored;
    for (fs::directory_iterator entry(folder, error), end; !error && entry != end;
         entry.increment(error))
      if (!entry->is_directory(ignored))
        listing->second.push_back(entry->path().filename());
    std::ranges::sort(listing->second);
  }
  return listing->second;
}

std::string Observer::state_of(const Source &source) {
  const fs::path path = locate(source);
  Digest names;
  switch (source.kind) {
  case Source::code:
    return identity_of(path);
  case Source::variable:
    return std::getenv(path.c_str()) != nullptr ? Digest().add(std::getenv(path.c_str())).hex()
                                                : absent;
  case Source::listing:
    for (const std::string &name : files_in(path))
      names.add(name);
    return names.hex();
  case Source::siblings: {
    const std::string own = path.filename(), stem = own.substr(0, own.find('.', 1));
    for (const std::string &name : files_in(path.parent_path()))
      if (name.starts_with(stem) && (name[stem.size()] == '.' || name[stem.size()] == '_'))
        names.add(name);
    return names.hex();
  }
  default:
    return content_of(path);
  }
}

SourceWatch::SourceWatch() {
  std::timespec_get(&start_, TIME_UTC);
}

void SourceWatch::stop() {
  watch_.reset();
  for (const InputFile &file : inputs_.all())
    note_input(file.path);
}

std::optional<std::vector<Source>> SourceWatch::sources(const std::vector<fs::path> &paths) const {
  const std::vector<std::string> folders = folders_of(paths);
  std::vector<Source> sources;
  std::set<std::string> others = trail_.files;
  for (std::size_t k = 0; k < paths.size(); ++k) {
    others.insert(fs::absolute(paths[k]));
    std::error_code error;
    sources.push_back({fs::is_directory(paths[k], error) ? Source::listing : Source::siblings,
                       static_cast<int>(k), paths[k].filename()});
  }
  for (const InputFile &file : inputs_.all()) {
    sources.push_back(anchored(Source::input, file.path, folders));
    others.erase(file.path);
  }
  for (const std::string &file : others)
    sources.push_back(anchored(Source::file, file, folders));
  for (const std::string &file : trail_.code)
    sources.push_back({Source::code, -1, file});
  for (const std::string &name : trail_.variables)
    sources.push_back({Source::variable, -1, name});

  Observer observer(folders);
  bool is_steady = trail_.is_complete;
  for (Source &source : sources) {
    source.state = observer.state_of(source);
    if (source.kind == Source::file)
      is_steady = is_steady && !has_changed_since(observer.locate(source), start_);
  }
  for (const InputFile &file : inputs_.all())
    is_steady = is_steady && fingerprint_of(file.path) == file.fingerprint;
  return is_steady ? std::optional(std::move(sources)) : std::nullopt;
}

} // namespace emi::reuse
