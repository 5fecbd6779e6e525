#include "skeleton.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <sstream>
#include <unordered_map>

namespace emi::builders {
namespace {

/// One line of the file. Its parent is known by id until link() has run.
struct Sample : Station {
  Tag id, parent_id;
};

Sample parse_sample(std::string text, const Place &place, double scale) {
  constexpr std::array<std::string_view, 7> columns{"id", "type",   "x",     "y",
                                                    "z",  "radius", "parent"};
  // Some programs separate by commas; a spreadsheet that writes decimal commas does not.
  const bool has_other_separators = text.find_first_of(";\t") != std::string::npos;
  const bool has_commas = !has_other_separators && text.find(',') != std::string::npos;
  std::ranges::replace(text, has_other_separators ? ';' : ',', ' ');
  std::istringstream words(text);
  std::array<double, 7> values{};
  for (std::size_t c = 0; c < columns.size(); ++c) {
    std::string word;
    if (!(words >> word))
      throw InputError(place, fmt::format("this line has {} of the 7 columns of an SWC file: id, "
                                          "type, x, y, z, radius, parent. Complete it, or start "
                                          "it with # if it is a comment.",
                                          c));
    const bool lacks_radius = c == 5 && (folded(word) == "na" || folded(word) == "nan");
    const auto value = lacks_radius ? 0.0 : to_number(word);
    const bool is_whole = c < 2 || c == 6;
    const double largest = c == 1 ? 1e9 : is_whole ? 1e15 : 1e8 / scale;
    if (!value || std::abs(*value) > largest || (is_whole && *value != std::floor(*value)))
      throw InputError(place,
                       fmt::format("the {} is '{:.40}', but must be a {}number within +-{:g}."
                                   " Correct it, or start the line with # if it is a comment.",
                                   columns[c], word, is_whole ? "whole " : "", largest));
    values[c] = *value;
  }
  if (std::string more; words >> more && text.find('.') == std::string::npos && has_commas &&
                        more.find_first_not_of("-0123456789") == more.npos)
    throw InputError(place, "this line has more than 7 whole numbers, as if it held decimal "
                            "commas. Write decimal points, and 7 columns.");
  return {{.at = scale * Point{values[2], values[3], values[4]},
           .radius = scale * values[5],
           .type = static_cast<int>(values[1]),
           .line = place.line},
          static_cast<Tag>(values[0]),
          static_cast<Tag>(values[6])};
}

std::vector<Sample> parse_samples(const std::filesystem::path &file,
                                  const TracingOptions &options) {
  std::istringstream lines(read_text(file, options.named_at));
  std::vector<Sample> samples;
  Place place{file.string()};
  for (std::string line; std::getline(lines, line);) {
    ++place.line;
    line = line.substr(0, line.find('#'));
    if (line.find_first_not_of(" \t,;") != std::string::npos)
      samples.push_back(parse_sample(line, place, options.scale));
  }
  if (samples.empty())
    throw InputError({file.string()}, "it holds no points. An SWC file has a line for each: id, "
                                      "type, x, y, z, radius, parent.");
  return samples;
}

void link(std::vector<Sample> &samples, const std::string &file) {
  std::unordered_map<Tag, Index> position;
  for (Index s = 0; s < samples.size(); ++s)
    if (const auto [first, is_new] = position.emplace(samples[s].id, s); !is_new)
      throw InputError({file, samples[s].line},
                       fmt::format("the id {} is already used on line {}. Give each point its own.",
                                   samples[s].id, samples[first->second].line));
  for (Sample &sample : samples) {
    if (const auto parent = position.find(sample.parent_id); parent != position.end())
      sample.parent = parent->second;
    else if (sample.parent_id > 0)
      throw InputError({file, sample.line},
                       fmt::format("the parent {} of point {} is missing. Name a point of this "
                                   "file, or -1 for the root.",
                                   sample.parent_id, sample.id));
  }
}

void refuse_cycles(const std::vector<Sample> &samples, const std::string &file) {
  std::vector<Index> reached_from(samples.size(), no_index);
  for (Index start = 0; start < samples.size(); ++start) {
    Index s = start;
    for (; s != no_index && reached_from[s] == no_index; s = samples[s].parent)
      reached_from[s] = start;
    if (s != no_index && reached_from[s] == start)
      throw InputError({file, samples[s].line},
                       fmt::format("point {} is its own ancestor: the parents form a cycle. Change "
                                   "one of them, so that every path ends at a root with parent -1.",
                                   samples[s].id));
  }
}

} // namespace

Skeleton read_swc(const std::filesystem::path &file, const TracingOptions &options, Log &log) {
  std::vector<Sample> samples = parse_samples(file, options);
  link(samples, file.string());
  refuse_cycles(samples, file.string());
  return to_skeleton({samples.begin(), samples.end()}, file.string(), options, log);
}

} // namespace emi::builders
