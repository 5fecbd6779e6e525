#include "examples.h"

#include <emi/app/commands.h>
#include <emi/base/text.h>
#include <emi/output/text_file.h>

#include <fmt/core.h>

#include <algorithm>

namespace emi {
namespace {
namespace fs = std::filesystem;

/// Contents by file name.
using Folder = std::map<std::string, std::string>;

std::string path_of(const std::string &example) {
  return "prm/" + example + ".prm";
}

/// The opening comment, up to the end of its first sentence or clause.
std::string summary(std::string_view text) {
  std::string comment;
  for (const std::string &line : split(text, '\n')) {
    if (!line.starts_with("# "))
      break;
    comment += line.substr(2) + " ";
  }
  return comment.substr(0, std::min(comment.find(". "), comment.find(": ")));
}

void list_examples() {
  constexpr std::size_t column = 30, width = 100;
  const auto files = example_files();
  for (const std::string &name : example_names()) {
    std::string line = fmt::format("{:{}}", name, column - 1);
    for (const std::string &word : split(summary(files.at(path_of(name))), ' ')) {
      if (line.size() + 1 + word.size() > width) {
        fmt::print("{}\n", line);
        line.assign(column - 1, ' ');
      }
      line += " " + word;
    }
    fmt::print("{}\n", line);
  }
  fmt::print("\n'emi init NAME' copies one into a new folder.\n");
}

/// Shortens each word of the text that is this path to the file's name; false if there is none.
bool shorten(std::string &text, const fs::path &path) {
  const std::string word = " " + path.string(), name = " " + path.filename().string();
  bool found = false;
  for (std::size_t at = 0; (at = text.find(word, at)) != text.npos; at += name.size()) {
    text.replace(at, word.size(), name);
    found = true;
  }
  return found;
}

/// Adds a file and, if it is a .prm file, all that it names, so that they work side by side.
void gather(const fs::path &path, Folder &folder) {
  const auto files = example_files();
  const auto [entry, is_new] = folder.emplace(path.filename(), files.at(path.string()));
  if (!is_new || path.extension() != ".prm")
    return;
  for (const auto &other : files)
    if (shorten(entry->second, fs::path(other.first).lexically_relative(path.parent_path()))) {
      gather(other.first, folder);
      shorten(entry->second, other.first); // As the commands in its comments name it.
    }
  shorten(entry->second, path);
}

std::string for_shell(const std::string &word) {
  if (word.find_first_of(" \t\"'\\$`&|;<>()*?[]{}#~!") == word.npos)
    return word;
  std::string result = "'";
  for (const char c : word)
    result += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return result + "'";
}

} // namespace

std::vector<std::string> example_names() {
  std::vector<std::string> names;
  for (const auto &file : example_files())
    if (fs::path path = file.first; path.extension() == ".prm")
      names.push_back(path.replace_extension().lexically_relative("prm"));
  std::ranges::stable_partition(names,
                                [](const auto &name) { return name.find('/') == name.npos; });
  return names;
}

int init_command(const InitOptions &options) {
  if (options.example.empty()) {
    if (!options.output.empty())
      throw InputError({}, "name the example to copy. 'emi init' lists them.");
    list_examples();
    return 0;
  }
  const std::vector<std::string> names = example_names();
  const std::string name = folded(options.example);
  if (std::ranges::find(names, name) == names.end())
    throw InputError({}, fmt::format("there is no example {}.{} 'emi init' lists them.",
                                     in_quotes(options.example), suggestion(name, names)));
  const fs::path main_file = path_of(name);
  const fs::path directory = options.output.empty() ? main_file.stem() : options.output;
  Folder folder;
  gather(main_file, folder);

  std::error_code error;
  for (const auto &file : folder)
    if (fs::exists(fs::symlink_status(directory / file.first, error)))
      throw InputError({},
                       fmt::format("'{}' is there already, and nothing was copied. Name another "
                                   "folder with --output.",
                                   (directory / file.first).string()));
  if (fs::create_directories(directory, error); error)
    throw InputError({}, fmt::format("cannot make the folder '{}': {}. Name another with --output.",
                                     directory.string(), error.message()));
  for (const auto &[file, contents] : folder) {
    write_atomically(directory / file, contents);
    fmt::print("Wrote {}\n", (directory / file).string());
  }
  fmt::print("To run it: emi run {}\n", for_shell(directory / main_file.filename()));
  return 0;
}

} // namespace emi
