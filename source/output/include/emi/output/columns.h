#pragma once

#include <cstdint>
#include <string>
#include <variant>
#include <vector>

namespace emi {

/// A column of results. Among numbers, what never happened is a NaN.
struct Column {
  std::string name;
  std::variant<std::vector<double>, std::vector<std::int64_t>, std::vector<std::string>> values;
};

/// A table of results: columns of equal length.
using Columns = std::vector<Column>;

/// The table under a header of its names, with numbers to ten digits.
std::string csv_table(const Columns &columns);

} // namespace emi
