#include "part.h"

#include <emi/base/text.h>
#include <emi/input/table.h>
#include <emi/output/text_file.h>

#include <fmt/format.h>

#include <algorithm>
#include <cassert>
#include <cctype>
#include <cmath>
#include <fstream>
#include <utility>

namespace emi::converge {
namespace {
namespace fs = std::filesystem;

/// The keys of each kind of section that hold an expression over the cells.
const std::pair<std::string, std::vector<std::string>> expression_keys[] = {
    {"Membrane", {"Where", "Capacitance"}},
    {"Gap junctions", {"Where", "Capacitance", "Resistance"}},
    {"Stimulus",
     {"Where", "Current density", "Conductance", "Reversal potential", "Clamp potential"}}};

/// "1-3, 7"
std::string as_list(const std::vector<Tag> &numbers) {
  std::vector<std::string> ranges;
  for (std::size_t first = 0, last = 0; first < numbers.size(); first = ++last) {
    while (last + 1 < numbers.size() && numbers[last + 1] == numbers[last] + 1)
      ++last;
    ranges.push_back(first == last ? std::to_string(numbers[first])
                                   : fmt::format("{}-{}", numbers[first], numbers[last]));
  }
  return join(ranges);
}

/// Of "x, y, z", or of a probe's "QUANTITY at x, y, z".
Point point_of(const Value &value, bool is_probe) {
  std::string_view text = trim(value.text());
  for (int word = 0; is_probe && word < 2; ++word)
    text = trim(text.substr(text.find_first_of(" \t")));
  return value.part(text).with_unit("um").point();
}

/// A file that is written again would count as changed, and its runs as out of date.
void write_if_different(const fs::path &file, const std::string &text) {
  if (!fs::exists(file) || read_text(file) != text)
    write_atomically(file, text);
}

} // namespace

Part::Part(const fs::path &parameters, const Block &block, const fs::path &directory)
    : block_(block), whole_numbers_(block.whole_numbers()),
      file_(fs::absolute(directory / "part.prm")) {
  std::ifstream stream(parameters);
  for (std::string line; std::getline(stream, line);)
    lines_.push_back(line);
  lines_.at(0) = "# A part of the tissue, on which emi converge runs the full model.";

  const Case given({.file = parameters});
  replace(given[block.section + "/Cells"], fmt::format("{}", fmt::join(block.size, ", ")));
  replace(given[block.section + "/Origin"],
          fmt::format("{:.12g}", fmt::join(block.origin(), ", ")));
  for (const auto &[kind, keys] : expression_keys) {
    std::vector<Section> sections = given.section("").named_subsections(kind);
    for (const Section &section : sections)
      add_item(kind, section).is_left_out = !crop_section(given, kind, section);
    if (kind != "Stimulus") {
      sections.push_back(given.section(kind));
      crop_section(given, kind, sections.back());
    }
    for (const Section &section : sections)
      for (const std::string &key : keys)
        renumber_expression(section[given.key(kind + "/" + key)]);
  }
  crop_measures(given);
  write();
}

Part::Item &Part::add_item(const Value &value) {
  return items_.emplace_back(Item{value.full_name(), value.place().line, value.place().line});
}

Part::Item &Part::add_item(const std::string &kind, const Section &section) {
  const std::size_t first = section.place().line;
  const auto end = std::find(lines_.begin() + std::ptrdiff_t(first), lines_.end(), "end");
  return items_.emplace_back(
      Item{kind + " " + section.label(), first, std::size_t(end - lines_.begin()) + 1});
}

void Part::replace(const Value &value, const std::string &text) {
  assert(value.is_set() && "a run's parameters.prm sets every key that it read");
  std::string &line = lines_.at(value.place().line - 1);
  line.resize(line.find(" = ") + 3);
  for (const char c : text)
    line.append(c == '#' ? "\\" : "").push_back(c);
}

std::optional<Tag> Part::own_number(Tag whole_number) const {
  const auto found = std::ranges::lower_bound(whole_numbers_, whole_number);
  if (found == whole_numbers_.end() || *found != whole_number)
    return {};
  return found - whole_numbers_.begin() + 1;
}

bool Part::crop_cells(const Value &list, std::size_t least) {
  if (list.is("all"))
    return true;
  std::vector<Tag> own;
  for (const auto &[first, last] : list.tags().ranges)
    for (auto cell = std::ranges::lower_bound(whole_numbers_, first);
         cell != whole_numbers_.end() && *cell <= last; ++cell)
      own.push_back(*own_number(*cell));
  replace(list, as_list(own));
  return own.size() >= least;
}

bool Part::crop_pairs(const Value &pairs) {
  if (pairs.is("all"))
    return true;
  std::vector<std::string> kept;
  for (const std::string &pair : split(pairs.text(), ',')) {
    const std::vector<std::string> sides = split(pair, ':');
    const auto own = [&](std::size_t side) {
      return own_number(pairs.part(sides.at(side)).tags().ranges.at(0)[0]);
    };
    if (own(0) && own(1))
      kept.push_back(fmt::format("{}:{}", *own(0), *own(1)));
  }
  replace(pairs, join(kept));
  return !kept.empty();
}

void Part::crop_table(const Value &file) {
  if (!file.is_set())
    return;
  const Table table = read_table(file.path(), file.place());
  const std::vector<double> &numbers = table.column("cell");
  std::vector<std::string> fields;
  for (const std::string &name : table.names)
    fields.push_back(csv_text(name));
  const std::string header = join(fields, ",") + "\n";
  std::string rows;
  for (std::size_t row = 0; row < table.rows(); ++row)
    if (const std::optional<Tag> own = own_number(static_cast<Tag>(numbers[row]))) {
      fields.clear();
      for (const std::vector<double> &column : table.columns)
        fields.push_back(&column == &numbers       ? std::to_string(*own)
                         : std::isnan(column[row]) ? ""
                                                   : fmt::format("{}", column[row]));
      rows += join(fields, ",") + "\n";
    }
  const std::string name = fmt::format("part-table-{}.csv", file.place().line);
  if (!rows.empty())
    write_if_different(file_.parent_path() / name, header + rows);
  replace(file, rows.empty() ? "" : name);
}

void Part::renumber_expression(const Value &value) {
  if (!value.is_set())
    return;
  const auto is_of_name = [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; };
  const std::string &text = value.text();
  std::string renumbered;
  for (auto at = text.begin(); at != text.end();) {
    const auto end = std::max(at + 1, std::find_if_not(at, text.end(), is_of_name));
    const std::string word(std::exchange(at, end), end);
    renumbered += word == "cell" || word == "neighbour" ? block_.whole_number(word) : word;
    draws_anew_ = draws_anew_ || word == "uniform" || word == "normal";
  }
  if (renumbered != text)
    replace(value, renumbered);
}

bool Part::crop_section(const Case &given, const std::string &kind, const Section &section) {
  const auto value = [&](const char *key) { return section[given.key(kind + "/" + key)]; };
  if (!crop_cells(value("Cells"), 1))
    return false;
  if (kind == "Stimulus")
    return !value("Position").is_set() || block_.holds(value("Position").point());
  if (kind == "Gap junctions")
    return crop_pairs(value("Pairs"));
  crop_table(value("Cell table"));
  for (const char *inner : {"Parameters", "Initial state"})
    for (const Value &expression : section.subsection(inner).values())
      renumber_expression(expression);
  return true;
}

void Part::crop_measures(const Case &given) {
  for (const std::string kind : {"Probes", "Spikes"})
    for (const Value &value : given.section(kind).values())
      add_item(value).is_left_out = !block_.holds(point_of(value, kind == "Probes"));
  for (const Value &value : given.section("Velocity").values())
    add_item(value).is_left_out = !crop_cells(value, 2);
}

void Part::write() const {
  std::vector<std::string> lines = lines_;
  for (const Item &item : items_)
    for (std::size_t line = item.first_line; item.is_left_out && line <= item.last_line; ++line)
      lines.at(line - 1).insert(0, "# ");
  write_if_different(file_, join(lines, "\n") + "\n");
}

bool Part::leave_out_cause_of(const std::string &error) {
  const std::string start = file_.string() + ":";
  if (!error.starts_with(start))
    return false;
  const std::size_t line = std::strtoul(error.c_str() + start.size(), nullptr, 10);
  const auto cause = std::ranges::find_if(items_, [&](const Item &item) {
    return !item.is_left_out && item.first_line <= line && line <= item.last_line;
  });
  if (cause == items_.end())
    return false;
  cause->is_left_out = true;
  write();
  return true;
}

std::string Part::description() const {
  constexpr std::size_t most_names = 10;
  std::string text = fmt::format(
      "The part has {} of the {} cells, from cell {} to cell {}, around the first to fire. Cells "
      "keep their numbers here.",
      fmt::join(block_.size, " x "), fmt::join(block_.whole, " x "), whole_numbers_.front(),
      whole_numbers_.back());
  if (block_.section == "Geometry/Bricks")
    text += " Its bricks are laid anew, so their lengths and bridges are not those of the whole.";
  if (draws_anew_)
    text += " Its random values are drawn anew.";
  std::vector<std::string> names;
  for (const Item &item : items_)
    if (item.is_left_out)
      names.push_back(item.name);
  if (const std::size_t count = names.size(); count > most_names) {
    names.resize(most_names);
    names.push_back(fmt::format("and {} more", count - most_names));
  }
  return names.empty() ? text : text + " These have no place in it: " + join(names) + ".";
}

} // namespace emi::converge
