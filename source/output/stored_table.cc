#include <emi/output/stored_table.h>

#include <emi/base/text.h>

#include <charconv>
#include <cmath>
#include <fstream>

namespace emi {
namespace {

/// Whether the line is one plain number, or nothing, for each column.
bool read_row(std::string_view line, Table &table) {
  const char *at = line.data(), *const end = at + line.size();
  for (std::vector<double> &column : table.columns) {
    if (&column != &table.columns.front() && (at == end || *at++ != ','))
      return false;
    double &value = column.emplace_back(NAN);
    if (at == end || *at == ',')
      continue;
    const auto [next, error] = std::from_chars(at, end, value);
    if (error != std::errc() || !std::isfinite(value))
      return false;
    at = next;
  }
  return at == end && !line.empty();
}

} // namespace

Table read_stored_table(const std::filesystem::path &file) {
  constexpr std::uintmax_t least_bytes = 1 << 18; // Below this, read_table() is quick enough.
  std::error_code error;
  if (std::filesystem::file_size(file, error) < least_bytes || error)
    return read_table(file);

  std::ifstream stream(file, std::ios::binary);
  std::string line;
  std::getline(stream, line);
  Table table{.file = file.string(), .names = split(line, ',')};
  table.columns.resize(table.names.size());
  const bool has_bare_names = line.find_first_of("\"#;\t\r\xEF") == line.npos && !line.empty();
  while (has_bare_names && std::getline(stream, line) && read_row(line, table)) {
    table.lines.push_back(table.rows() + 2);
    if (stream.peek() == EOF && !stream.bad())
      return table;
  }
  return read_table(file);
}

} // namespace emi
