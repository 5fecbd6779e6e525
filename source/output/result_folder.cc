#include "result_folder.h"

#include "summary.h"
#include "table_file.h"

#include <emi/output/report.h>
#include <emi/output/run_status.h>

#include <fmt/core.h>

#include <fcntl.h>

namespace emi {
namespace fs = std::filesystem;

namespace {

constexpr Key directory_key{
    .name = "Directory",
    .help = "The result folder; by default the file's stem + '-output', in the working folder."};
constexpr Key report_key{.name = "Report",
                         .fallback = "true",
                         .help = "Whether to write report.html; 'emi report' can write it later."};

/// A run that is killed leaves tables no older than this many seconds, unless writing them so often
/// would take more than this share of its time.
constexpr double table_refresh = 30, tables_share = 0.01;
/// The report reads a whole membrane, which one of several ranks may have no room for.
constexpr std::size_t largest_shared_report = 5'000'000;

} // namespace

/// log.txt. A line that cannot be written must not hide the error that it may be reporting, so
/// the failure is kept for later.
struct ResultFolder::LogFile {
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

void declare_result_folder(Schema &output) {
  output.add({directory_key, report_key});
}

fs::path result_directory(const Section &root, const RunDescription &description) {
  const Value value = root.subsection("Output")[directory_key];
  return value.is_set() ? value.path() : description.default_directory;
}

ResultFolder::ResultFolder(const Run &run, const Section &root, bool replaces_earlier)
    : run_(run), ranks_(ranks_of(run.tissue)), directory_(result_directory(root, run.description)),
      replaces_earlier_(replaces_earlier),
      wants_report_(root.subsection("Output")[report_key].boolean()),
      fields_(run.tissue, run.simulation, root.subsection("Output"), run.frame_times,
              run.measures.threshold(), run.log) {
  if (const Value value = root.subsection("Output")[directory_key]; value.is_set())
    directory_place_ = value.place();
}

ResultFolder::~ResultFolder() {
  if (!summary_file_.empty())
    mark_as_failed(summary_file_.c_str());
}

bool ResultFolder::open(const std::string &resolved_parameters,
                        const std::vector<std::string> &settings, bool resume) {
  run_.checkpoints.bind_to(settings);
  if (ranks_.is_first())
    lock_.emplace(directory_, directory_place_);
  const bool resumed =
      resume && run_.checkpoints.load([&](Archive &archive) { transfer_checkpoint(archive); });
  if (resume && !resumed)
    run_.log.warn("There is no checkpoint to resume from, so the run starts from the beginning.");
  if (!resumed && lock_)
    lock_->clear(run_.log, replaces_earlier_);
  is_open_ = true;
  velocities_ = run_.measures.velocities();
  if (ranks_.is_first())
    start_log(resolved_parameters);
  ranks_.wait_for_all(); // The folder is ready.
  if (!resumed) {
    start_probes();
    fields_.open(directory_, run_.log);
  }
  return resumed;
}

void ResultFolder::start_log(const std::string &resolved_parameters) {
  summary_file_ = fs::absolute(directory_ / "summary.json");
  write_summary({.status = "running"});
  write_atomically(directory_ / "parameters.prm", resolved_parameters);
  log_file_ = std::make_shared<LogFile>(directory_ / "log.txt");
  run_.log.listen([weak = std::weak_ptr(log_file_)](const Log::Line &line) {
    if (const auto file = weak.lock())
      file->add(line);
  });
}

void ResultFolder::start_probes() {
  Columns header;
  for (const std::string &name : run_.measures.probes().names())
    header.push_back({name, {}});
  if (ranks_.is_first())
    probes_file_.emplace(directory_ / "probes.csv", O_EXCL).append(csv_table(header));
}

void ResultFolder::record(std::span<const double> probe_rows, bool takes_frame) {
  if (probes_file_) {
    const std::size_t width = run_.measures.probes().all().size() + 1;
    std::string text;
    for (std::size_t start = 0; start < probe_rows.size(); start += width) {
      text += fmt::format("{:.12g}", probe_rows[start]);
      for (const double value : probe_rows.subspan(start + 1, width - 1))
        text += fmt::format(",{:.15g}", value);
      text += '\n';
    }
    probes_file_->append(text);
  }
  fields_.record(takes_frame);
  if (log_file_ && log_file_->failure)
    std::rethrow_exception(log_file_->failure);
  if (run_.checkpoints.is_due())
    save_checkpoint();
  if (are_tables_due()) {
    write_tables();
    write_summary({.status = "running"});
  }
}

bool ResultFolder::are_tables_due() const {
  const bool is_due =
      ranks_.is_first() &&
      since_tables_.seconds() > std::max(table_refresh, table_seconds_ / tables_share);
  return run_.measures.activity().is_divided() ? ranks_.any(is_due) : is_due;
}

void ResultFolder::write_tables() {
  const CellActivity &activity = run_.measures.activity();
  if (!activity.can_gather())
    return run_.log.warn(fmt::format("The ranks could not gather their cells after the failure, so "
                                     "the tables and the velocities are those of t = {:g} ms.",
                                     table_time_));
  if (!ranks_.is_first() && !activity.is_divided())
    return;
  const Stopwatch writing;
  velocities_ = run_.measures.velocities();
  for (const Measures::Table &table : Measures::tables())
    if (const Columns columns = table.make(run_.measures, Audience::first_rank); ranks_.is_first())
      write_table(directory_ / (std::string(table.name) + ".csv"), columns);
  table_time_ = run_.simulation.time();
  table_seconds_ = writing.seconds();
  since_tables_ = {};
}

void ResultFolder::write_summary(const RunEnding &ending) const {
  if (ranks_.is_first())
    write_atomically(directory_ / "summary.json",
                     Summary{run_.tissue, run_.simulation, run_.description, ending, run_.measures,
                             velocities_, run_.log}
                         .json());
}

void ResultFolder::flush() {
  fields_.flush();
  write_tables();
  write_summary({.status = "running"});
}

void ResultFolder::transfer_probes(Archive &archive) {
  std::uint64_t size = probes_file_ ? probes_file_->size() : 0;
  double time = run_.simulation.time();
  archive.numbers("probes", size, time);
  if (!ranks_.is_first() || !archive.is_loading())
    return;
  const fs::path file = directory_ / "probes.csv";
  std::error_code missing;
  if (fs::file_size(file, missing) < size || missing)
    archive.refuse("Its run's probes.csv is missing or has been cut. To start anew from its state, "
                   "set Time/Initial checkpoint.");
  probes_file_.emplace(file, 0).continue_from(size);
}

void ResultFolder::transfer_checkpoint(Archive &archive) {
  run_.measures.transfer(archive);
  transfer_probes(archive);
  if (archive.is_loading())
    fields_.open(directory_, run_.log);
  else if (probes_file_)
    probes_file_->sync();
  fields_.transfer(archive);
}

void ResultFolder::transfer_snapshot(Archive &archive) {
  if (archive.is_loading()) // First, so that no checkpoint is ever ahead of the files.
    run_.checkpoints.discard_later();
  transfer_probes(archive);
  fields_.transfer(archive);
  if (!archive.is_loading())
    return;
  ranks_.wait_for_all(); // Or the first rank might remove another's piece of the next frame.
  write_tables();
  write_summary({.status = "running"});
}

void ResultFolder::save_checkpoint() {
  run_.checkpoints.save([&](Archive &archive) { transfer_checkpoint(archive); });
}

void ResultFolder::try_report() const try {
  if (ranks_.size() > 1 && run_.tissue.cells.size() <= most_drawn_cells &&
      whole_counts(run_.tissue).membrane_points > largest_shared_report)
    return run_.log.info(
        "The membrane is too large for one rank to draw. 'emi report' writes the report.");
  write_report(directory_);
} catch (const std::exception &error) {
  run_.log.warn(fmt::format("There is no report; 'emi report' can try again. {}", error.what()));
}

void ResultFolder::close(const RunEnding &ending) {
  is_open_ = false;

  // Each file is tried whatever became of the others, and the run's own failure is told first.
  RunEnding outcome = ending;
  std::exception_ptr failure;
  const auto attempt = [&](const auto &action) {
    try {
      action();
    } catch (const std::runtime_error &error) {
      ranks_.share_failure(std::current_exception());
      if (outcome.status != "done")
        return run_.log.warn(error.what());
      outcome.status = "failed";
      outcome.message = error.what();
      failure = std::current_exception();
    }
  };
  const Stopwatch closing;
  if (ending.status != "failed") // A step that failed has left the states half way.
    attempt([&] { save_checkpoint(); });
  attempt([&] { fields_.close(); });
  if (probes_file_)
    attempt([&] { probes_file_->close(); });
  attempt([&] { write_tables(); });
  const auto summarise = [&] {
    outcome.output_seconds = ending.output_seconds + closing.seconds();
    outcome.total_seconds = ending.total_seconds + closing.seconds();
    write_summary(outcome);
  };
  attempt([&] {
    summarise();
    if (!wants_report_ || !ranks_.is_first())
      return;
    try_report();
    summarise();
  });
  lock_.reset();
  if (failure)
    std::rethrow_exception(failure);
}

bool ResultFolder::has_checkpoint() const {
  return holds_checkpoint(directory_);
}

} // namespace emi
