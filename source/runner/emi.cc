#include <emi/emi.h>

#include <fcntl.h>
#include <nlohmann/json.hpp>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <charconv>
#include <cmath>
#include <fstream>
#include <sstream>

namespace emi {
inline namespace v1 {
namespace {
namespace fs = std::filesystem;

constexpr int result_format = 1, failure = 1, bad_input = 2;

/// Throws an Error with all that the program printed, unless it succeeds.
void execute(std::vector<std::string> words) {
  const auto fail = [&](const std::string &action, int code) {
    return Error("cannot " + action + " '" + words[0] +
                     "': " + std::generic_category().message(code),
                 failure);
  };
  std::vector<char *> arguments;
  for (std::string &word : words)
    arguments.push_back(word.data());
  arguments.push_back(nullptr);
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0)
    throw fail("start", errno);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO);
  pid_t child = 0;
  const int error =
      posix_spawnp(&child, arguments[0], &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  close(ends[1]);
  std::string printed;
  char block[4096];
  for (ssize_t count; (count = TEMP_FAILURE_RETRY(read(ends[0], block, sizeof block))) > 0;)
    printed.append(block, count);
  close(ends[0]);
  if (error != 0)
    throw fail("start", error);
  int ending = 0;
  if (TEMP_FAILURE_RETRY(waitpid(child, &ending, 0)) < 0)
    throw fail("wait for", errno);
  const int status = WIFSIGNALED(ending) ? 128 + WTERMSIG(ending) : WEXITSTATUS(ending);
  printed.erase(printed.find_last_not_of('\n') + 1);
  if (status != 0)
    throw Error(printed.empty() ? "emi ended with status " + std::to_string(status) : printed,
                status);
}

[[noreturn]] void refuse(const fs::path &file) {
  throw Error(file.string() + ": it is missing, or is not as emi wrote it.", bad_input);
}

std::vector<std::string> fields_of(const std::string &line) {
  std::vector<std::string> fields;
  std::istringstream stream(line + ",");
  for (std::string field; std::getline(stream, field, ',');)
    fields.push_back(field);
  return fields;
}

/// The columns under `names`, or under those of the header if none are given.
std::map<std::string, std::vector<double>> read_columns(const fs::path &file,
                                                        std::vector<std::string> names = {}) {
  std::ifstream stream(file);
  std::string line;
  if (!std::getline(stream, line))
    refuse(file);
  if (names.empty())
    names = fields_of(line);
  std::vector<std::vector<double>> columns(names.size());
  while (std::getline(stream, line)) {
    const std::vector<std::string> fields = fields_of(line);
    if (stream.eof() || fields.size() != names.size()) // Each row ends in a line break.
      refuse(file);
    for (std::size_t k = 0; k < fields.size(); ++k) {
      const char *const first = fields[k].data(), *const last = first + fields[k].size();
      if (std::from_chars(first, last, columns[k].emplace_back(NAN)).ptr != last)
        refuse(file);
    }
  }
  std::map<std::string, std::vector<double>> table;
  for (std::size_t k = 0; k < names.size(); ++k)
    table[names[k]] = std::move(columns[k]);
  return table;
}

} // namespace

Results run(const Case &simulation, const fs::path &program) {
  if (simulation.output.empty())
    throw Error("the case has no output folder. Name one.", bad_input);
  std::vector<std::string> words{program, "run", "--quiet",
                                 "--output=" + fs::absolute(simulation.output).string(),
                                 "--threads=" + std::to_string(simulation.threads)};
  for (const auto &[key, value] : simulation.overrides)
    words.push_back("--set=" + key + "=" + value);
  words.insert(words.end(), {"--", simulation.file});
  execute(std::move(words));
  return read_results(simulation.output);
}

Results read_results(const fs::path &folder) {
  const fs::path file = folder / "summary.json";
  Results results;
  std::vector<std::string> probes{"time"}; // The CSV file's names are altered for spreadsheets.
  try {
    const auto summary = nlohmann::json::parse(std::ifstream(file));
    if (summary.at("format").get<double>() > result_format)
      throw Error(file.string() + ": a later emi wrote it. Link that one's library.", bad_input);
    summary.at("status").get_to(results.status);
    summary.at("warnings").get_to(results.warnings);
    for (const auto &probe : summary.at("probes"))
      probes.push_back(probe.at("name").get<std::string>());
    for (const auto &[name, value] : summary.at("conduction_velocity").items())
      results.velocities[name] = value.is_null() ? NAN : value.get<double>();
  } catch (const nlohmann::json::exception &) {
    refuse(file);
  }
  results.probes = read_columns(folder / "probes.csv", probes);
  results.cells = read_columns(folder / "cells.csv");
  return results;
}

} // namespace v1
} // namespace emi
