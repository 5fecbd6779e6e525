#include <emi/output/recorder.h>

#include "recording/lineage.h"
#include "result_folder.h"

#include <emi/base/text.h>
#include <emi/output/stored_table.h>

#include <fmt/core.h>

#include <cassert>
#include <utility>

namespace emi {

void declare_results(Schema &root) {
  Schema output;
  declare_result_folder(output);
  declare_frame_times(output);
  declare_fields(output);
  declare_measures(root, output);
  declare_checkpoints(root, output);
  for (const Key &key : output.keys)
    root.subsection("Output", "What is written, and where.").add({key});
}

struct Recorder::Parts {
  Parts(const Tissue &tissue, Simulation &simulation, const Section &root,
        const RunDescription &given, Log &log, const RecorderOptions &options)
      : simulation(simulation), description(given), log(log), keeps_probes(options.keeps_probes),
        directory(options.writes_folder ? result_directory(root, description) : ""),
        measures(tissue, simulation, root, description, log),
        frame_times(root.subsection("Output"), simulation.end_time()),
        checkpoints(simulation, ranks_of(tissue), root, directory, description.inputs, log) {
    if (options.writes_folder)
      folder.emplace(ResultFolder::Run{tissue, simulation, description, measures, frame_times,
                                       checkpoints, log},
                     root, options.replaces_earlier);
  }

  /// Takes up a resumed run, whose earlier rows are in its folder.
  void carry_on() {
    frame_times.restart_at(simulation.time());
    lineage.add_step();
    if (!keeps_probes)
      return;
    const Table table = read_stored_table(directory / "probes.csv");
    for (std::size_t row = 0; row < table.rows(); ++row)
      for (const std::vector<double> &column : table.columns)
        probe_rows.push_back(column[row]);
  }

  Columns probe_table() const {
    if (!keeps_probes)
      throw InputError({}, "The probes' rows are not kept in memory. Read them from probes.csv.");
    const std::vector<std::string> names = measures.probes().names();
    Columns table;
    for (const std::string &name : names) {
      std::vector<double> values;
      for (std::size_t k = table.size(); k < probe_rows.size(); k += names.size())
        values.push_back(probe_rows[k]);
      table.push_back({name, std::move(values)});
    }
    return table;
  }

  /// Going back in time only drops rows, so its cost does not grow with the run.
  void transfer_probe_rows(Archive &archive) {
    std::size_t count = probe_rows.size();
    archive.numbers("probes/count", count);
    if (archive.is_loading() && lineage.has_in_its_past(archive))
      probe_rows.resize(count);
    else
      archive.list("probes/rows", probe_rows);
  }

  const Simulation &simulation;
  RunDescription description;
  Log &log;
  bool keeps_probes, is_open = false;
  std::filesystem::path directory;
  Measures measures;
  FrameTimes frame_times;
  Checkpoints checkpoints;
  std::optional<ResultFolder> folder;
  std::vector<double> probe_rows;
  Lineage lineage;
};

Recorder::Recorder(const Tissue &tissue, Simulation &simulation, const Section &root,
                   const RunDescription &description, Log &log, const RecorderOptions &options)
    : parts_(std::make_unique<Parts>(tissue, simulation, root, description, log, options)) {}

Recorder::~Recorder() = default;

void Recorder::open(const std::string &resolved_parameters,
                    const std::vector<std::string> &settings, bool resume) {
  Parts &parts = *parts_;
  if (resume && !parts.folder)
    throw InputError({}, "A run resumes from its result folder, and this one has none. Name the "
                         "folder that holds the checkpoint.");
  const bool resumed = parts.folder && parts.folder->open(resolved_parameters, settings, resume);
  parts.is_open = true;
  if (resumed)
    parts.carry_on();
  else
    record();
  if (parts.folder)
    parts.folder->write_tables();
}

double Recorder::next_time() const {
  return std::min(parts_->measures.probes().next_time(), parts_->frame_times.next_time());
}

void Recorder::record() {
  Parts &parts = *parts_;
  assert(parts.is_open);
  const std::span<const double> rows = parts.measures.record();
  if (parts.keeps_probes)
    parts.probe_rows.insert(parts.probe_rows.end(), rows.begin(), rows.end());
  parts.lineage.add_step();
  const bool takes_frame = parts.frame_times.reach(parts.simulation.time());
  if (parts.folder)
    parts.folder->record(rows, takes_frame);
}

void Recorder::flush() {
  if (parts_->folder && parts_->folder->is_open())
    parts_->folder->flush();
}

void Recorder::close(const RunEnding &ending) {
  Parts &parts = *parts_;
  if (std::exchange(parts.is_open, false))
    parts.measures.conclude(ending.status == "failed", parts.log);
  if (parts.folder && parts.folder->is_open())
    parts.folder->close(ending);
}

void Recorder::follow_tissue(const TissueMap &map) {
  parts_->measures.follow_tissue();
  if (parts_->folder)
    parts_->folder->follow_tissue(map);
}

void Recorder::follow_simulation() {
  parts_->measures.follow_simulation();
}

void Recorder::set_end(double end) {
  // Before the start, the frame of t = 0 is still to come.
  parts_->frame_times.set_end(end, parts_->is_open ? parts_->simulation.time() : -end);
}

void Recorder::rebind(const std::vector<std::string> &settings) {
  parts_->checkpoints.bind_to(settings);
}

void Recorder::require_restorable(Archive &archive) const {
  if (parts_->folder && !parts_->lineage.has_in_its_past(archive))
    throw InputError({}, fmt::format("The folder {} does not hold the results up to this snapshot: "
                                     "the run has since gone back to an earlier one. Restore "
                                     "snapshots from later to earlier, or run without a folder.",
                                     directory().string()));
}

void Recorder::transfer(Archive &archive) {
  Parts &parts = *parts_;
  assert(parts.is_open);
  if (archive.is_loading()) {
    require_restorable(archive);
    parts.frame_times.restart_at(parts.simulation.time());
  }
  parts.measures.transfer(archive);
  parts.transfer_probe_rows(archive);
  parts.lineage.transfer(archive);
  if (parts.folder)
    parts.folder->transfer_snapshot(archive);
}

std::vector<std::string> Recorder::table_names() {
  std::vector<std::string> names{"probes"};
  for (const Measures::Table &table : Measures::tables())
    names.emplace_back(table.name);
  return names;
}

Columns Recorder::table(std::string_view name) const {
  if (name == "probes")
    return parts_->probe_table();
  for (const Measures::Table &table : Measures::tables())
    if (name == table.name)
      return table.make(parts_->measures, Audience::all_ranks);
  throw InputError({}, fmt::format("There is no table {}. The tables are: {}.{}", in_quotes(name),
                                   join(table_names()), suggestion(name, table_names())));
}

const std::filesystem::path &Recorder::directory() const {
  return parts_->directory;
}

bool Recorder::has_checkpoint() const {
  return parts_->folder && parts_->folder->has_checkpoint();
}

} // namespace emi
