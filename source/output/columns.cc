#include <emi/output/columns.h>

#include <emi/output/text_file.h>

#include <cassert>

namespace emi {
namespace {

std::string field(double value) {
  return csv_number(value);
}
std::string field(std::int64_t value) {
  return std::to_string(value);
}
std::string field(const std::string &value) {
  return csv_text(value);
}

std::size_t length(const Column &column) {
  return std::visit([](const auto &values) { return values.size(); }, column.values);
}

} // namespace

std::string csv_table(const Columns &columns) {
  assert(!columns.empty());
  std::string text;
  for (const Column &column : columns) {
    assert(length(column) == length(columns.front()));
    text += csv_text(column.name) + ',';
  }
  text.back() = '\n';
  for (std::size_t row = 0, rows = length(columns.front()); row < rows; ++row) {
    for (const Column &column : columns) {
      text += std::visit([row](const auto &values) { return field(values[row]); }, column.values);
      text += ',';
    }
    text.back() = '\n';
  }
  return text;
}

} // namespace emi
