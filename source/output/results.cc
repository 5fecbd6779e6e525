#include <emi/output/results.h>

#include "checkpoint/checkpoints.h"
#include "folder.h"
#include "recording/activity.h"
#include "recording/fields.h"
#include "recording/probes.h"
#include "recording/velocity.h"
#include "summary.h"

#include <emi/base/timer.h>
#include <emi/output/report.h>
#include <emi/tissue/adaptive_mesh.h>

#include <fmt/core.h>

#include <fcntl.h>

namespace emi {
namespace {

constexpr Key directory_key{
    .name = "Directory",
    .help = "The result folder; by default the file's stem + '-output', in the working folder."};
constexpr Key threshold_key{.name = "Activation threshold",
                            .fallback = "0",
                            .unit = "mV",
                            .help = "A cell activates when its mean v rises through this."};
constexpr Key report_key{.name = "Report",
                         .fallback = "true",
                         .help = "Whether to write report.html; 'emi report' can write it later."};

/// A run that is killed leaves tables no older than this many seconds.
constexpr double table_refresh = 30;
/// The report reads a whole membrane, which one of several ranks may have no room for.
constexpr std::size_t largest_shared_report = 5'000'000;

/// log.txt. A line that cannot be written must not hide the error that it may be reporting, so
/// the failure is kept for later.
struct LogFile {
  explicit LogFile(const std::filesystem::path &path) : file(path, 0) {
    file.continue_from(std::filesystem::file_size(path));
  }

  void add(const Log::Line &line) try {
    file.append((line.level == Log::Level::warning ? "Warning: " : "") + line.text + "\n");
  } catch (const std::runtime_error &) {
    failure = std::current_exception();
  }

  File file;
  std::exception_ptr failure;
};

} // namespace

void declare_results(Schema &root) {
  Schema output;
  output.add({directory_key});
  declare_fields(output);
  declare_probes(root, output);
  declare_velocities(root);
  declare_checkpoints(root, output);
  output.add({threshold_key, report_key});
  for (const Key &key : output.keys)
    root.subsection("Output", "What is written, and where.").add({key});
}

struct Results::Parts {
  Parts(const Tissue &tissue, Simulation &simulation, const Section &root, const Section &output,
        const RunDescription &description, Log &log)
      : tissue(tissue), ranks(ranks_of(tissue)), simulation(simulation), description(description),
        log(log), directory(output[directory_key].is_set() ? output[directory_key].path()
                                                           : description.default_directory),
        directory_place(output[directory_key].is_set() ? output[directory_key].place() : Place{}),
        wants_report(output[report_key].boolean()),
        paths(read_paths(root, tissue, simulation, description.lattice_cells)),
        activity(tissue, output[threshold_key].number()),
        probes(tissue, simulation, root, output, log),
        fields(tissue, simulation, output, output[threshold_key].number()),
        checkpoints(simulation, ranks, root, directory, log) {}

  void transfer(Archive &archive) {
    activity.transfer(archive);
    probes.transfer(archive, directory / "probes.csv");
    if (archive.is_loading())
      fields.open(directory, log);
    fields.transfer(archive);
  }

  void save_checkpoint() {
    checkpoints.save([&](Archive &archive) { transfer(archive); });
  }

  std::vector<Velocity> velocities() const {
    std::vector<Velocity> result;
    for (const Path &path : paths) {
      std::vector<Point> centroids;
      std::vector<double> activation;
      for (const Index cell : path.cells) {
        centroids.push_back(tissue.cells[cell].centroid);
        activation.push_back(activity.activation(cell));
      }
      result.push_back({path.name, conduction_velocity(centroids, activation)});
    }
    return result;
  }

  void log_velocity(const Velocity &velocity, const Path &path) const {
    const auto fired = std::ranges::count_if(
        path.cells, [&](Index cell) { return !std::isnan(activity.activation(cell)); });
    log.info(
        fmt::format("Conduction velocity {}: {:.4g} cm/s", velocity.name, velocity.value) +
        (fired < std::ssize(path.cells)
             ? fmt::format(", from the {} of its {} cells that fired", fired, path.cells.size())
             : ""));
  }

  void log_velocities() const {
    const std::vector<Velocity> all = velocities();
    for (std::size_t k = 0; k < all.size(); ++k)
      if (!std::isnan(all[k].value))
        log_velocity(all[k], paths[k]);
      else if (paths[k].cells.size() > 1)
        log.info(fmt::format("Conduction velocity {}: none, as no two of its cells fired in turn",
                             all[k].name));
  }

  void write_tables() {
    if (!ranks.is_first())
      return;
    write_atomically(directory / "cells.csv", activity.cells_csv());
    write_atomically(directory / "beats.csv", activity.beats_csv());
    since_tables = {};
  }

  void write_summary(const RunEnding &ending) const {
    if (ranks.is_first())
      write_atomically(
          directory / "summary.json",
          Summary{tissue, simulation, description, ending, probes.all(), velocities(), log}.json());
  }

  void start_log(const std::string &resolved_parameters) {
    write_summary({.status = "running"});
    write_atomically(directory / "parameters.prm", resolved_parameters);
    log_file = std::make_shared<LogFile>(directory / "log.txt");
    log.listen([weak = std::weak_ptr(log_file)](const Log::Line &line) {
      if (const auto file = weak.lock())
        file->add(line);
    });
  }

  void try_report() const try {
    if (ranks.size() > 1 && whole_counts(tissue).membrane_points > largest_shared_report)
      return log.info(
          "The membrane is too large for one rank to draw. 'emi report' writes the report.");
    write_report(directory);
  } catch (const std::exception &error) {
    log.warn(fmt::format("There is no report; 'emi report' can try again. {}", error.what()));
  }

  const Tissue &tissue;
  const Communicator &ranks;
  const Simulation &simulation;
  RunDescription description;
  Log &log;
  std::filesystem::path directory;
  Place directory_place;
  bool wants_report;
  std::optional<FolderLock> lock; ///< Before the writers, so that it outlasts them.
  std::shared_ptr<LogFile> log_file;
  std::vector<Path> paths;
  CellActivity activity;
  Probes probes;
  Fields fields;
  Checkpoints checkpoints;
  bool is_open = false;
  Stopwatch since_tables;
};

Results::Results(const Tissue &tissue, Simulation &simulation, const Section &root,
                 const RunDescription &description, Log &log)
    : parts_(std::make_unique<Parts>(tissue, simulation, root, root.subsection("Output"),
                                     description, log)) {}

Results::~Results() = default;

void Results::open(const std::string &resolved_parameters, const std::vector<std::string> &settings,
                   bool resume) {
  Parts &parts = *parts_;
  parts.checkpoints.bind_to(settings);
  if (parts.ranks.is_first())
    parts.lock.emplace(parts.directory, parts.directory_place);
  const bool resumed =
      resume && parts.checkpoints.load([&](Archive &archive) { parts.transfer(archive); });
  if (resume && !resumed)
    parts.log.warn("There is no checkpoint to resume from, so the run starts from the beginning.");
  if (!resumed && parts.lock)
    parts.lock->clear(parts.log);
  parts.is_open = true;
  if (parts.ranks.is_first())
    parts.start_log(resolved_parameters);
  parts.ranks.wait_for_all(); // The folder is ready.
  if (!resumed) {
    parts.probes.open(parts.directory / "probes.csv");
    parts.fields.open(parts.directory, parts.log);
    record();
  }
  parts.write_tables();
}

double Results::next_time() const {
  return std::min(parts_->probes.next_time(), parts_->fields.next_time());
}

void Results::record() {
  Parts &parts = *parts_;
  parts.activity.record(parts.simulation.time(), parts.simulation.membrane_potential());
  parts.probes.record();
  parts.fields.record();
  if (parts.log_file && parts.log_file->failure)
    std::rethrow_exception(parts.log_file->failure);
  if (parts.checkpoints.is_due())
    parts.save_checkpoint();
  if (parts.since_tables.seconds() > table_refresh) {
    parts.write_tables();
    parts.write_summary({.status = "running"});
  }
}

void Results::follow_tissue(const TissueMap &map) {
  parts_->activity.follow_tissue();
  parts_->probes.follow_tissue(parts_->tissue);
  parts_->fields.follow_tissue(map.points);
}

void Results::close(const RunEnding &ending) {
  Parts &parts = *parts_;
  if (!parts.is_open)
    return;

  // Each file is tried whatever became of the others, and the run's own failure is told first.
  RunEnding outcome = ending;
  std::exception_ptr failure;
  const auto attempt = [&](const auto &action) {
    try {
      action();
    } catch (const std::runtime_error &error) {
      parts.ranks.share_failure(std::current_exception());
      if (outcome.status != "done")
        return parts.log.warn(error.what());
      outcome.status = "failed";
      outcome.message = error.what();
      failure = std::current_exception();
    }
  };
  const Stopwatch closing;
  if (ending.status != "failed") // A step that failed has left the states half way.
    attempt([&] { parts.save_checkpoint(); });
  attempt([&] { parts.fields.close(); });
  attempt([&] { parts.probes.finish(); });
  attempt([&] { parts.write_tables(); });
  parts.log_velocities();
  const auto summarise = [&] {
    outcome.output_seconds = ending.output_seconds + closing.seconds();
    outcome.total_seconds = ending.total_seconds + closing.seconds();
    parts.write_summary(outcome);
  };
  attempt([&] {
    summarise();
    if (!parts.wants_report || !parts.ranks.is_first())
      return;
    parts.try_report();
    summarise();
  });
  if (failure)
    std::rethrow_exception(failure);
}

bool Results::has_checkpoint() const {
  return std::ranges::any_of(checkpoint_files, [&](const char *name) {
    std::error_code unreadable;
    return std::filesystem::exists(directory() / name, unreadable);
  });
}

const std::filesystem::path &Results::directory() const {
  return parts_->directory;
}

} // namespace emi
