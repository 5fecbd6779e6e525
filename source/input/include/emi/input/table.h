#pragma once

#include <emi/base/error.h>

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace emi {

/// A CSV file of numbers under a header, as a person or a spreadsheet saved it.
struct Table {
  std::string file;
  std::vector<std::string> names;
  std::vector<std::vector<double>> columns; ///< An empty field is a NaN.
  std::vector<std::size_t> lines;           ///< Of each row, in the file.
  /// The columns that hold text and no number, such as labels or remarks. They are not in `names`.
  std::vector<std::string> text_names;

  std::size_t rows() const { return lines.size(); }
  /// By exact name, or else by the only name that differs in letter case alone.
  std::optional<std::size_t> find(std::string_view name) const;
  /// As find(), but throws an InputError that lists the columns.
  const std::vector<double> &column(std::string_view name) const;
};

Table read_table(const std::filesystem::path &file, const Place &named_at = {});

} // namespace emi
