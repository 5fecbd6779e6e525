#include "folder.h"

#include "checkpoint/checkpoints.h"

#include <emi/output/recorder.h>

#include <fmt/core.h>

#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <fstream>

namespace emi {
namespace fs = std::filesystem;

namespace {

constexpr const char *frame_folder = "fields";
constexpr const char *choose_another = "Choose another folder with --output or Output/Directory.";

[[noreturn]] void refuse_folder(const fs::path &directory, const Place &place,
                                std::error_code cause) {
  throw InputError(place, fmt::format("Cannot use {} as the result folder: {}. {}",
                                      directory.string(), cause.message(), choose_another));
}

bool is_there(const fs::path &path) {
  return fs::exists(fs::symlink_status(path));
}

bool is_frame(const std::string &name, std::size_t first) {
  const std::size_t dash = name.find('-');
  if (dash == std::string::npos)
    return false;
  const std::size_t frame = std::strtoull(name.c_str() + dash + 1, nullptr, 10);
  const auto rank = static_cast<int>(std::strtol(name.c_str() + name.rfind('-') + 1, nullptr, 10));
  return frame >= first && std::ranges::any_of(all_regions, [&](Region region) {
           return frame_file(region, frame) == name || index_file(region, frame) == name ||
                  piece_file(region, frame, rank) == name;
         });
}

/// The files there whose names a run writes. The summary, which shows who wrote them, is last.
std::vector<std::string> result_files(const fs::path &directory) {
  // Checkpoints go first, so that a move that is cut short leaves nothing to resume from.
  std::vector<std::string> names(std::rbegin(checkpoint_files), std::rend(checkpoint_files));
  names.emplace_back(checkpoint_mesh_file);
  std::ranges::copy(frame_files(directory, 0), std::back_inserter(names));
  for (const Region region : all_regions)
    names.push_back(series_file(region));
  for (const std::string &table : Recorder::table_names())
    names.push_back(table + ".csv");
  names.insert(names.end(), {"parameters.prm", "log.txt", "report.html", "summary.json"});
  std::erase_if(names, [&](const std::string &name) { return !is_there(directory / name); });
  return names;
}

bool holds_a_run(const fs::path &directory) {
  std::string start(256, '\0');
  std::ifstream(directory / "summary.json").read(start.data(), std::streamsize(start.size()));
  return start.find(R"("program": "emi")") != std::string::npos;
}

fs::path move_aside(const fs::path &directory, const std::vector<std::string> &names) {
  fs::path aside;
  for (int k = 1; aside.empty() || is_there(aside); ++k)
    aside = directory / fmt::format("previous-{}", k);
  for (const std::string &name : names) {
    fs::create_directories((aside / name).parent_path());
    fs::rename(directory / name, aside / name);
  }
  rmdir((directory / frame_folder).c_str()); // Only if nothing of the user's is left in it.
  return aside;
}

} // namespace

std::string region_name(Region region) {
  constexpr const char *names[] = {"membrane", "intracellular", "extracellular"};
  return names[static_cast<int>(region)];
}

std::string series_file(Region region) {
  return region_name(region) + ".pvd";
}

std::string frame_file(Region region, std::size_t frame) {
  return fmt::format("{}/{}-{:05}.vtu", frame_folder, region_name(region), frame);
}

std::string piece_file(Region region, std::size_t frame, int rank) {
  return fmt::format("{}/{}-{:05}-{}.vtu", frame_folder, region_name(region), frame, rank);
}

std::string index_file(Region region, std::size_t frame) {
  return fs::path(frame_file(region, frame)).replace_extension(".pvtu");
}

std::vector<std::string> frame_files(const fs::path &directory, std::size_t first) {
  std::vector<std::string> names;
  if (fs::is_directory(directory / frame_folder))
    for (const fs::directory_entry &entry : fs::directory_iterator(directory / frame_folder))
      if (const std::string name = frame_folder / entry.path().filename(); is_frame(name, first))
        names.push_back(name);
  return names;
}

FolderLock::FolderLock(fs::path directory, Place place)
    : directory_(std::move(directory)), place_(std::move(place)) {
  std::error_code error;
  fs::create_directories(directory_, error);
  if (error)
    refuse_folder(directory_, place_, error);
  lock_ = std::make_unique<File>(directory_ / ".emi-lock", 0);
  // Any other failure means a file system without locks, which must not prevent a run.
  if (flock(lock_->descriptor(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
    throw InputError(place_, fmt::format("Another run is writing to the folder {}. {}",
                                         directory_.string(), choose_another));
}

void FolderLock::clear(Log &log, bool deletes) const try {
  const std::vector<std::string> names = result_files(directory_);
  if (names.empty())
    return;
  if (!holds_a_run(directory_))
    throw InputError(place_, fmt::format("The results would replace {}, which no run of emi is "
                                         "known to have written. {}",
                                         (directory_ / names.back()).string(), choose_another));
  if (deletes)
    for (const std::string &name : names)
      fs::remove(directory_ / name);
  else
    log.info(
        fmt::format("Moved the earlier results to {}", move_aside(directory_, names).string()));
} catch (const fs::filesystem_error &error) {
  refuse_folder(directory_, place_, error.code());
}

} // namespace emi
