#include <emi/membrane/saved_state.h>

#include <emi/input/table.h>

#include <fmt/core.h>

#include <cerrno>
#include <cmath>
#include <cstring>
#include <fstream>

namespace emi {

namespace {
constexpr std::string_view format_column = "emi_state_format";
constexpr int format_version = 1;
} // namespace

void write_saved_state(const Model &model, std::span<const double> states,
                       const std::filesystem::path &file, const Place &named_at) {
  std::string header, row;
  for (std::size_t k = 0; k < states.size(); ++k) {
    header += model.states()[k].name + ",";
    row += fmt::format("{},", states[k]);
  }
  std::ofstream stream(file);
  stream << header << format_column << '\n' << row << format_version << std::endl;
  if (!stream)
    throw InputError(named_at,
                     fmt::format("Cannot write '{}': {}.", file.string(), std::strerror(errno)));
}

std::vector<PatchSettings::Override>
read_saved_state(const Model &model, const std::filesystem::path &file, const Place &named_at) {
  const Table table = read_table(file, named_at);
  if (table.rows() != 1)
    throw InputError({table.file}, fmt::format("A saved state has one row of values, and this file "
                                               "has {}. Write one with 'emi cell --save-state'.",
                                               table.rows()));
  const Place row{table.file, table.lines[0]};
  std::vector<PatchSettings::Override> states(model.states().size());
  for (std::size_t column = 0; column < table.names.size(); ++column) {
    const std::string &name = table.names[column];
    const double value = table.columns[column][0];
    if (name == format_column) {
      if (value != format_version)
        throw InputError(row,
                         fmt::format("This state is saved in format {}, and this program reads "
                                     "format {}. Save it again.",
                                     value, format_version));
      continue;
    }
    const std::size_t index = model.state_index(name, {table.file});
    if (!states[index].values.empty())
      throw InputError({table.file}, fmt::format("The state '{}' has two columns.", name));
    if (std::isfinite(value))
      states[index] = {index, {value}};
  }
  for (std::size_t index = 0; index < states.size(); ++index)
    if (states[index].values.empty())
      throw InputError(row, fmt::format("There is no value for the state '{}'. Save a state of the "
                                        "model {} with 'emi cell --save-state'.",
                                        model.states()[index].name, model.name()));
  return states;
}

} // namespace emi
