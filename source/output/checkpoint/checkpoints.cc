#include "checkpoints.h"

#include "checkpoint_file.h"
#include "input_record.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>
#include <cctype>

namespace emi {
namespace fs = std::filesystem;

namespace {

constexpr Key interval_key{.name = "Checkpoint interval",
                           .fallback = "600",
                           .unit = "s",
                           .help = "Wall time between checkpoints. One is also written at the end "
                                   "and on an interruption; 0 writes none at all.",
                           .range = non_negative};
constexpr Key initial_key{.name = "Initial checkpoint",
                          .help = "Another run's checkpoint or result folder, on the same tissue. "
                                  "This run starts from its state, at t = 0."};

/// A line that names a file keeps only the file's name, since its folder may move.
std::string without_folders(const std::string &line) {
  const std::size_t slash = line.rfind('/'), dot = line.rfind('.'), value = line.find(" = ") + 3;
  const bool names_a_file = slash != line.npos && slash >= value && dot != line.npos &&
                            dot > slash &&
                            std::isalpha(static_cast<unsigned char>(line[dot + 1])) != 0;
  return names_a_file ? line.substr(0, value) + line.substr(slash + 1) : line;
}

void require_same_run(Archive &archive, const std::string &settings) {
  std::string stored;
  archive.list("settings", stored);
  const auto require_within = [&](const std::string &some, const std::string &all,
                                  const char *form) {
    const std::vector<std::string> lines = split(all, '\n');
    for (const std::string &line : split(some, '\n'))
      if (std::ranges::count(lines, line) == 0)
        archive.refuse(
            fmt::format(fmt::runtime(form), line) +
            " Of the settings that decide the result, --resume may change only Time/End. "
            "To start another protocol from it, set Time/Initial checkpoint.");
  };
  require_within(stored, settings, "Its run had '{}', and this one has not.");
  require_within(settings, stored, "This run has '{}', and its run had not.");
}

/// The newest sound checkpoint in a folder; null if there is none at all.
std::unique_ptr<CheckpointReader> open_newest(const fs::path &directory, Log &log,
                                              bool *skipped_newest = nullptr) {
  std::optional<InputError> failure;
  for (const char *name : checkpoint_files) {
    if (!fs::exists(directory / name))
      continue;
    try {
      auto reader = std::make_unique<CheckpointReader>(directory / name);
      if (failure)
        log.warn(fmt::format("{} The one before it is used.", failure->what()));
      if (skipped_newest != nullptr)
        *skipped_newest = failure.has_value();
      return reader;
    } catch (const InputError &error) {
      if (!failure)
        failure = error;
    }
  }
  if (failure)
    throw InputError({}, failure->what());
  return nullptr;
}

/// The first rank chooses and checks a checkpoint, or none; the others then open the same.
template <typename Choose>
std::unique_ptr<CheckpointReader> open_together(const Communicator &ranks, const Choose &choose) {
  std::unique_ptr<CheckpointReader> reader = ranks.is_first() ? choose() : nullptr;
  const std::string path = ranks.broadcast(reader ? reader->path().string() : "");
  if (!reader && !path.empty())
    reader = std::make_unique<CheckpointReader>(path, true);
  return reader;
}

} // namespace

void declare_checkpoints(Schema &root, Schema &output) {
  output.add({interval_key});
  root.subsection("Time").add({initial_key});
}

double checkpoint_interval(const Section &root) {
  return root.subsection("Output")[interval_key].number();
}

fs::path initial_checkpoint(const Section &root) {
  const Value initial = root.subsection("Time")[initial_key];
  return initial.is_set() ? initial.path() : fs::path();
}

bool holds_checkpoint(const fs::path &directory) {
  return std::ranges::any_of(checkpoint_files, [&](const char *name) {
    std::error_code unreadable;
    return fs::exists(directory / name, unreadable);
  });
}

Checkpoints::Checkpoints(Simulation &simulation, const Communicator &ranks, const Section &root,
                         const fs::path &directory, const InputFiles *inputs, Log &log)
    : simulation_(simulation), ranks_(ranks), directory_(directory), inputs_(inputs), log_(log),
      interval_(checkpoint_interval(root)) {
  const Value initial = root.subsection("Time")[initial_key];
  if (!initial.is_set())
    return;
  const fs::path path = initial.path();
  if (!fs::exists(path))
    initial.fail("there is no " + path.string() + ".");
  const bool is_folder = fs::is_directory(path);
  std::error_code absent;
  if (fs::equivalent(is_folder ? path : fs::absolute(path).parent_path(), directory, absent))
    initial.fail("this run would replace that checkpoint with its own. Choose another folder with "
                 "--output or Output/Directory.");
  const auto reader = open_together(ranks, [&] {
    return is_folder ? open_newest(path, log) : std::make_unique<CheckpointReader>(path);
  });
  if (!reader)
    initial.fail("the folder " + path.string() + " holds no checkpoint.");
  simulation.transfer(*reader, false);
  log.info("The run starts from the state in " + path.string());
}

void Checkpoints::bind_to(const std::vector<std::string> &settings) {
  const std::vector<std::string> free{"Time/End", "Time/Initial checkpoint", "Output/Directory",
                                      "Output/Report", "Output/Checkpoint interval"};
  std::vector<std::string> lines;
  for (const std::string &line : settings)
    if (std::ranges::count(free, line.substr(0, line.find(" = "))) == 0)
      lines.push_back(without_folders(line));
  settings_ = join(lines, "\n");
}

bool Checkpoints::load(const Transfer &rest) {
  bool skipped_newest = false;
  const auto reader =
      open_together(ranks_, [&] { return open_newest(directory_, log_, &skipped_newest); });
  if (!reader)
    return false;
  require_same_run(*reader, settings_);
  if (inputs_ != nullptr)
    transfer_inputs(*reader, *inputs_, ranks_);
  simulation_.transfer(*reader, true);
  saved_time_ = simulation_.time();
  if (saved_time_ > simulation_.end_time())
    reader->refuse(fmt::format("It is at t = {:g} ms, past Time/End.", saved_time_));
  rest(*reader);
  if (skipped_newest) // Or the next save would put it in the sound one's place.
    fs::rename(directory_ / checkpoint_files[0], directory_ / "checkpoint-refused.emi");
  log_.info(fmt::format("Resumed at t = {:g} ms", saved_time_));
  return true;
}

void Checkpoints::discard_later() {
  if (saved_time_ <= simulation_.time())
    return;
  saved_time_ = 0;
  if (ranks_.is_first())
    for (const char *name : checkpoint_files)
      fs::remove(directory_ / name);
}

void Checkpoints::save(const Transfer &rest) {
  if (interval_ == 0 || simulation_.time() == saved_time_)
    return;
  CheckpointWriter writer(directory_ / checkpoint_files[0], ranks_);
  writer.list("settings", settings_);
  if (inputs_ != nullptr)
    transfer_inputs(writer, *inputs_, ranks_);
  simulation_.transfer(writer, true);
  rest(writer);
  writer.commit(directory_ / checkpoint_files[1]);
  saved_time_ = simulation_.time();
  since_last_ = {};
}

} // namespace emi
