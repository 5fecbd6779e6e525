#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

/// Each command is a function of its options that returns the exit status. It prints its result on
/// standard output, and throws an InputError or a NumericalError on failure.
namespace emi {

/// A .prm file and the --set overrides that follow it.
struct CaseOptions {
  std::filesystem::path file;
  std::vector<std::string> overrides;
  int threads = 0; ///< 0 for all cores.
};

struct RunOptions : CaseOptions {
  std::filesystem::path output;
  bool quiet = false, resume = false, replace = false;
};
int run_command(const RunOptions &options);

int check_command(const CaseOptions &options);

struct SweepOptions : RunOptions {
  std::vector<std::string> variations;
};
int sweep_command(const SweepOptions &options);

struct ConvergeOptions : RunOptions {
  bool json = false;
  /// The most that the full model is run on, for a condensed run; 0 for a few minutes' worth.
  int cells = 0;
};
int converge_command(const ConvergeOptions &options);

struct InitOptions {
  std::string example; ///< Empty to list them.
  std::filesystem::path output;
};
int init_command(const InitOptions &options);

struct ParametersOptions {
  bool markdown = false;
};
int parameters_command(const ParametersOptions &options);

// Membrane models.
struct CellOptions {
  std::string model;
  double end = 500, stimulus = 40, start = 0, duration = 1, capacitance = 1;
  std::optional<double> interval, period, step;
  std::string scheme = "auto";
  std::vector<std::string> overrides, shown;
  std::filesystem::path initial_state, saved_state;
  std::string potential, time, time_unit, own_stimulus;
  bool list = false;
};
int cell_command(const CellOptions &options);

// Meshes.

struct MeshInfoOptions {
  std::filesystem::path file, tag_file;
  std::string tag_array, length_unit;
  bool json = false;
};
int mesh_info_command(const MeshInfoOptions &options);

struct MeshBuildOptions : CaseOptions {
  std::filesystem::path output;
};
int mesh_build_command(const MeshBuildOptions &options);

// Result folders.

struct CompareOptions {
  std::filesystem::path first, second;
  bool json = false;
};
int compare_command(const CompareOptions &options);

struct ReportOptions {
  std::filesystem::path directory;
};
int report_command(const ReportOptions &options);

// The manual page and the shell's completion, both made from the table of commands.

int manual_command();
int completion_command();

} // namespace emi
