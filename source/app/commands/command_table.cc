#include "command_line.h"

#include <emi/app/commands.h>

#include <memory>

namespace emi {
namespace {

using Options = std::vector<Option>;

/// `describe` lists the options, and points each at its member of the command's struct.
template <typename Struct, typename Describe>
Command command(const char *name, const char *help, int (*function)(const Struct &),
                const Describe &describe) {
  const auto values = std::make_shared<Struct>();
  return {name, help, describe(*values), [=] { return function(*values); }};
}

Options with_case(CaseOptions &o, Options more) {
  more.insert(
      more.begin(),
      {{"FILE", &o.file, "The .prm file"},
       {"--set KEY=VALUE", &o.overrides, "Overrides a key, as in 'Time/Step=0.02'; later wins"},
       {"--threads N", &o.threads, "The number of threads; all cores if not given"}});
  return more;
}

Options cell_options(CellOptions &o) {
  return {
      {"MODEL", &o.model, "passive, hodgkin_huxley, grandi_2010, or a .cellml or .ode file"},
      {"--end TIME", &o.end, "The length of the run", "ms"},
      {"--interval TIME", &o.interval, "Between rows; if not given, closer where v moves fast",
       "ms"},
      {"--stimulus DENSITY", &o.stimulus, "The pulse's current; positive depolarises", "uA/cm^2"},
      {"--start TIME", &o.start, "Of the first pulse", "ms"},
      {"--duration TIME", &o.duration, "Of each pulse", "ms"},
      {"--period TIME", &o.period, "Repeats the pulse", "ms"},
      {"--capacitance VALUE", &o.capacitance, "Of the membrane", "uF/cm^2"},
      {"--scheme NAME", &o.scheme, "auto, 'forward Euler' or GRL1"},
      {"--step TIME", &o.step, "The longest substep", "ms"},
      {"--set NAME=VALUE", &o.overrides, "Sets a parameter or an initial state"},
      {"--show NAME", &o.shown, "Adds a column for a formula, such as a current"},
      {"--list", &o.list, "Prints the parameters, states and formulas instead"},
      {"--initial-state FILE", &o.initial_state, "Starts from a saved state"},
      {"--save-state FILE", &o.saved_state, "Saves the last state, to start a cell or tissue from"},
      {"--potential-variable NAME", &o.potential, "The model's state that is the potential"},
      {"--time-variable NAME", &o.time, "The model's variable that is the time"},
      {"--time-unit UNIT", &o.time_unit, "ms or s, for an .ode file; found if not given"},
      {"--stimulus-variable NAME", &o.own_stimulus,
       "The model's stimulus, which is set to zero; 'none' removes nothing"}};
}

} // namespace

std::vector<Command> command_table() {
  return {
      command("init", "Lists the examples, or copies one into a folder", init_command,
              [](InitOptions &o) {
                return Options{{"[EXAMPLE]", &o.example, "The example to copy"},
                               {"--output DIR", &o.output,
                                "Where it goes; a folder of its name if not given"}};
              }),
      command("run", "Simulates a .prm file; 'emi FILE.prm' does the same", run_command,
              [](RunOptions &o) {
                return with_case(
                    o, {{"--output DIR", &o.output, "The result folder"},
                        {"--resume", &o.resume, "Carries on from the result folder's checkpoint"},
                        {"--replace", &o.replace, "Deletes the folder's earlier results"},
                        {"--quiet", &o.quiet, "Prints only warnings and errors"}});
              }),
      command("check", "Reads a .prm file and prints its size and memory; solves nothing",
              check_command, [](CaseOptions &o) { return with_case(o, {}); }),
      command("sweep", "Runs a .prm file over lists of values, and gathers one table",
              sweep_command,
              [](SweepOptions &o) {
                return with_case(
                    o, {{.name = "--vary KEY=VALUES",
                         .target = &o.variations,
                         .help = "'Time/Step=0.01, 0.02', or first:step:last; put ';' between "
                                 "values that hold commas. Repeat it to run every combination",
                         .required = true},
                        {"--output DIR", &o.output,
                         "The sweep's folder; points that are done there are kept"},
                        {"--quiet", &o.quiet, "Prints only warnings and errors"}});
              }),
      command("converge", "Estimates a run's error from its step, its mesh and its boundary",
              converge_command,
              [](ConvergeOptions &o) {
                return with_case(o,
                                 {{"--output DIR", &o.output,
                                   "The folder for the runs; those that are done there are kept"},
                                  {"--cells N", &o.cells,
                                   "For a condensed run, the most cells to run the full model on"},
                                  {"--json", &o.json, "As JSON, with every cell and beat"}});
              }),
      command("parameters", "Prints every key, with its default and unit", parameters_command,
              [](ParametersOptions &o) {
                return Options{{"--markdown", &o.markdown, "As tables, not as a .prm file"}};
              }),
      // Membrane models.
      command("cell", "Simulates one patch of membrane, and prints it as CSV", cell_command,
              cell_options),

      // Meshes.
      Command{"mesh", "Describes a mesh file, or writes a geometry as one"},
      command("mesh info", "Prints a mesh's tags, sizes and quality, and a Geometry section for it",
              mesh_info_command,
              [](MeshInfoOptions &o) {
                return Options{
                    {"FILE", &o.file, "The mesh"},
                    {"--tag-array NAME", &o.tag_array, "The array of tags, if there are several"},
                    {"--tag-file FILE", &o.tag_file, "DOLFIN's file of tags, if they are apart"},
                    {"--length-unit UNIT", &o.length_unit, "The file's unit, such as mm or '8 nm'"},
                    {"--json", &o.json, "As JSON"}};
              }),
      command("mesh build", "Writes the geometry of a .prm file as a tagged mesh",
              mesh_build_command,
              [](MeshBuildOptions &o) {
                return with_case(o, {{.name = "--output OUT",
                                      .target = &o.output,
                                      .help = "The .msh or .vtu file to write",
                                      .required = true}});
              }),

      // Result folders.
      command("compare", "Prints the differences between two runs", compare_command,
              [](CompareOptions &o) {
                return Options{{"FIRST", &o.first, "A result folder"},
                               {"SECOND", &o.second, "The result folder to hold it against"},
                               {"--json", &o.json, "As JSON, with the figures of each frame"}};
              }),
      command("report", "Writes report.html again from a result folder", report_command,
              [](ReportOptions &o) {
                return Options{{"DIR", &o.directory, "The result folder"}};
              }),

      // What an installation holds as files.
      Command{"manual", "Prints the manual page, for 'man -l -'", {}, manual_command},
      Command{"completion",
              "Prints the script that lets bash complete commands",
              {},
              completion_command},
  };
}

} // namespace emi
