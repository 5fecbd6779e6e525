#include "case.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace emi {
namespace {

std::string allowed_values(const Key &key) {
  std::vector<std::string> bounds;
  if (std::isfinite(key.range.low))
    bounds.push_back(
        fmt::format("{} {}", key.range.excludes_low ? "above" : "at least", key.range.low));
  if (std::isfinite(key.range.high))
    bounds.push_back(fmt::format("at most {}", key.range.high));
  std::vector<std::string> kinds = split(key.choices, '|');
  if (!bounds.empty())
    kinds.push_back(join(bounds, " and "));
  return join(kinds);
}

std::string sentence(std::string_view text) {
  return std::string(text) + (text.empty() || text.ends_with('.') ? "" : ".");
}

std::string section_help(const Schema &section) {
  const std::string named = "'" + section.name + " NAME'";
  const std::string naming = section.naming == Schema::Naming::required
                                 ? "Each needs a name: " + named + "."
                             : section.naming == Schema::Naming::optional
                                 ? "Any number of " + named + " subsections may follow."
                                 : "";
  return std::string(trim(sentence(section.help) + " " + naming));
}

void print_comment(std::string_view text, const std::string &indent) {
  constexpr std::size_t width = 100;
  std::string line;
  for (const std::string &word : split(text, ' ')) {
    if (!line.empty() && indent.size() + line.size() + word.size() + 2 > width)
      fmt::print("{}#{}\n", indent, std::exchange(line, ""));
    line += word.empty() ? "" : " " + word;
  }
  if (!line.empty())
    fmt::print("{}#{}\n", indent, line);
}

/// Sections whose mere presence would change a run, such as a kind of geometry, are commented out.
void print_prm(const Schema &section, const std::string &indent, bool commented) {
  for (const Key &key : section.keys) {
    const std::string allowed = allowed_values(key);
    print_comment(sentence(key.help) + (key.required ? " Required." : "") +
                      (key.unit.empty() ? "" : fmt::format(" Unit: {}.", key.unit)) +
                      (allowed.empty() ? "" : " Allowed: " + allowed + "."),
                  indent);
    fmt::print("{}{}{}\n", indent, commented ? "# " : "",
               trim(fmt::format("set {} = {}", key.name, key.fallback)));
    if (&key != &section.keys.back())
      fmt::print("\n");
  }
  if (section.free_keys)
    fmt::print("{}# set NAME = VALUE\n", indent);
  for (const Schema &subsection : section.subsections) {
    const bool needs_name = subsection.naming == Schema::Naming::required;
    const bool hidden = needs_name || !indent.empty();
    const std::string start = indent + (hidden ? "# " : "");
    fmt::print("\n");
    print_comment(section_help(subsection), indent);
    fmt::print("{}subsection {}{}\n", start, subsection.name, needs_name ? " NAME" : "");
    print_prm(subsection, indent + "  ", hidden);
    fmt::print("{}end\n", start);
  }
}

std::string markdown(std::string_view text) {
  std::string result;
  for (const char c : text)
    result.append(c == '|' || c == '*' || c == '<' ? "\\" : "").push_back(c);
  return result;
}

void print_markdown(const Schema &section, const std::string &path) {
  if (!section.keys.empty())
    fmt::print("\n| key | default | unit | allowed | meaning |\n|---|---|---|---|---|\n");
  for (const Key &key : section.keys)
    fmt::print("| `{}` | {} | {} | {} | {} |\n", key.name,
               key.required ? "required" : markdown(key.fallback), markdown(key.unit),
               markdown(allowed_values(key)), markdown(sentence(key.help)));
  for (const Schema &subsection : section.subsections) {
    const std::string title = path + subsection.name, help = section_help(subsection);
    fmt::print("\n{} {}\n", path.empty() ? "##" : "###", title);
    if (!help.empty())
      fmt::print("\n{}\n", markdown(help));
    print_markdown(subsection, title + "/");
  }
}

} // namespace

int parameters_command(const ParametersOptions &options) {
  if (options.markdown) {
    fmt::print("# Parameters\n\nEvery key of a `.prm` file, as `emi parameters --markdown` prints "
               "them. [input.md](input.md) gives\nthe grammar, the units and the expressions.\n");
    print_markdown(full_schema(), "");
  } else {
    fmt::print("# Every key with its default. To use a subsection that is commented out, remove "
               "its marks.\n\n");
    print_prm(full_schema(), "", false);
  }
  return 0;
}

} // namespace emi
