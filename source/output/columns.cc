#include <emi/output/columns.h>

#include "file.h"
#include "table_file.h"

#include <emi/parallel/loops.h>

#include <cassert>
#include <charconv>
#include <cmath>

namespace emi {
namespace {

template <typename Number, typename... Format>
void append_number(std::string &text, Number value, Format... format) {
  char digits[32];
  const char *end = std::to_chars(digits, std::end(digits), value, format...).ptr;
  text.append(digits, end - digits);
}

void append(std::string &text, double value) {
  if (!std::isnan(value))
    append_number(text, value, std::chars_format::general, 10);
}
void append(std::string &text, std::int64_t value) {
  append_number(text, value);
}
void append(std::string &text, const std::string &value) {
  text += csv_text(value);
}

std::size_t length(const Column &column) {
  return std::visit([](const auto &values) { return values.size(); }, column.values);
}

std::string header(const Columns &columns) {
  assert(!columns.empty());
  std::string text;
  for (const Column &column : columns) {
    assert(length(column) == length(columns.front()));
    text += csv_text(column.name) + ',';
  }
  text.back() = '\n';
  return text;
}

std::string rows(const Columns &columns, std::size_t begin, std::size_t end) {
  std::string text;
  for (std::size_t row = begin; row < end; ++row) {
    for (const Column &column : columns) {
      std::visit([&](const auto &values) { append(text, values[row]); }, column.values);
      text += ',';
    }
    text.back() = '\n';
  }
  return text;
}

} // namespace

std::string csv_number(double value) {
  std::string text;
  append(text, value);
  return text;
}

std::string csv_table(const Columns &columns) {
  return header(columns) + rows(columns, 0, length(columns.front()));
}

void write_table(const std::filesystem::path &path, const Columns &columns) {
  constexpr std::size_t rows_at_once = 64 * chunk_size;
  AtomicFile file(path);
  file.append(header(columns));
  const std::size_t count = length(columns.front());
  for (std::size_t first = 0; first < count; first += rows_at_once) {
    const std::size_t last = std::min(count, first + rows_at_once);
    std::vector<std::string> texts((last - first + chunk_size - 1) / chunk_size);
    for_tasks(texts.size(), [&](std::size_t k) {
      const std::size_t begin = first + k * chunk_size;
      texts[k] = rows(columns, begin, std::min(last, begin + chunk_size));
    });
    for (const std::string &text : texts)
      file.append(text);
  }
  file.commit();
}

} // namespace emi
