#include <emi/input/table.h>

#include <emi/base/text.h>
#include <emi/base/units.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

namespace emi {
namespace {

constexpr std::size_t max_title_lines = 1000, max_columns = 200'000;

struct Row {
  std::vector<std::string> fields;
  std::size_t line = 0;
  bool is_comment = false, has_open_quote = false;
};

/// A spreadsheet's error in the first field, such as #N/A, starts no comment.
bool is_comment(std::string_view line) {
  constexpr std::string_view errors[] = {"#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NAME?", "#NUM!"};
  return line.starts_with('#') &&
         std::ranges::none_of(errors, [&](auto error) { return line.starts_with(error); });
}

/// Where a field ends that is quoted across the line break at `end`; or `end`, if none is.
std::size_t end_of_quoted(std::string_view text, std::size_t begin, std::size_t end) {
  constexpr std::string_view borders = ",;|\t\n";
  const std::string_view line = text.substr(begin, end - begin);
  std::size_t open = line.npos;
  for (std::size_t k = 0; k < line.size(); ++k)
    if (open != line.npos && line.substr(k).starts_with("\"\""))
      ++k;
    else if (line[k] == '"')
      open = open == line.npos ? k : line.npos;
  if (open == line.npos || (open > 0 && borders.find(line[open - 1]) == borders.npos))
    return end;
  std::size_t close = text.find('"', end);
  while (close != text.npos && text.substr(close).starts_with("\"\""))
    close = text.find('"', close + 2);
  const bool ends_field = close != text.npos &&
                          (close + 1 == text.size() || borders.find(text[close + 1]) != text.npos);
  return ends_field ? close + 1 : end;
}

/// A line, with those that a quoted remark in it runs over.
std::string_view take_line(std::string_view &text) {
  const auto line_end = [&](std::size_t at) { return std::min(text.find('\n', at), text.size()); };
  std::size_t end = line_end(0);
  if (const std::string_view first = text.substr(0, end);
      first.find('"') != first.npos && !is_comment(trim(first)))
    for (std::size_t begin = 0; (begin = end_of_quoted(text, begin, end)) != end;)
      end = line_end(begin);
  const std::string_view line = text.substr(0, end);
  text.remove_prefix(std::min(end + 1, text.size()));
  return line;
}

/// The last row that starts with a number, or else the last line.
std::string_view sample_row(std::string_view text) {
  std::string_view sample;
  for (bool has_numbers = false; !text.empty();) {
    const std::string_view line = take_line(text), content = trim(line);
    const std::size_t start = std::min(content.find_first_not_of("\",; "), content.size());
    const bool is_numeric = to_quantity(content.substr(start)).has_value();
    has_numbers = has_numbers || (is_numeric && !sample.empty()); // The first line is no row.
    if (is_numeric || (!has_numbers && !content.empty()))
      sample = line;
  }
  return sample;
}

char separator_of(std::string_view sample) {
  const auto has = [&](std::string_view part) { return sample.find(part) != sample.npos; };
  if (has(";"))
    return ';';
  if (has("\t") && !has(",\t") && !has("\t,") &&
      (!has(",") || trim(sample).find('\t') != sample.npos))
    return '\t';
  if (has("|"))
    return '|';
  return !has(",") && trim(sample).find(' ') != sample.npos ? ' ' : ',';
}

std::size_t lines_with(char separator, std::string_view text) {
  std::size_t count = 0;
  while (!text.empty()) {
    const std::string_view line = take_line(text);
    bool is_quoted = false;
    count += !is_comment(trim(line)) && std::ranges::any_of(line, [&](char c) {
      is_quoted = is_quoted != (c == '"');
      return !is_quoted && c == separator;
    });
  }
  return count;
}

/// Judged by a row of numbers, since a title or a name may hold anything. So may a column of text:
/// if the row has one, a separator that more lines have is preferred.
char find_separator(std::string_view text) {
  const std::string_view sample = sample_row(text);
  char separator = separator_of(sample);
  if (sample.find_first_not_of("0123456789+-.eEnNaA\",;|\t ") == sample.npos ||
      is_comment(trim(sample)))
    return separator;
  std::size_t most = separator == ' ' ? text.size() : lines_with(separator, text);
  for (const char rival : {';', '\t', '|', ','})
    if (const std::size_t count = lines_with(rival, text); count > most) {
      most = count;
      separator = rival;
    }
  return separator;
}

/// As RFC 4180 has it.
std::vector<std::string> split_fields(std::string_view line, char separator, const Place &place) {
  std::vector<std::string> fields(1);
  bool inside = false;
  if (separator == ' ')
    line = trim(line);
  for (std::size_t k = 0; k < line.size(); ++k) {
    if (inside && line.substr(k).starts_with("\"\""))
      fields.back() += line[k++];
    else if (line[k] == '"')
      inside = !inside;
    else if (inside || line[k] != separator)
      fields.back() += line[k];
    else if (separator != ' ' || !fields.back().empty())
      fields.emplace_back();
    if (fields.size() > max_columns)
      throw InputError(place, fmt::format("the limit is {} columns.", max_columns));
  }
  for (std::string &field : fields)
    field = std::string(trim(field));
  return fields;
}

std::optional<double> with_decimal_comma(std::string field) {
  std::ranges::replace(field, ',', '.');
  return to_number(field);
}

bool is_number(const std::string &field) {
  return with_decimal_comma(field).has_value();
}

bool starts_with_number(const Row &row) {
  return is_number(*std::ranges::find_if_not(row.fields, &std::string::empty));
}

bool has_number(const Row &row) {
  return std::ranges::any_of(row.fields, is_number);
}

/// What was meant as a number is no text, so that its column is not passed over.
bool is_text(const std::string &field) {
  const std::optional<Quantity> quantity = to_quantity(field);
  const bool is_error = field.starts_with('#') && !is_comment(field);
  return !is_error && !(quantity && is_unit(quantity->unit));
}

/// "1,234" is a decimal to some and a thousand to others.
bool could_be_thousands(std::string_view field) {
  field.remove_prefix(field.starts_with('-'));
  const std::size_t comma = field.find(',');
  return comma >= 1 && comma <= 3 && field.size() == comma + 4 && field.front() != '0' &&
         field.find_first_of("eE") == field.npos;
}

class TableReader {
public:
  TableReader(std::string_view text, const std::string &file)
      : text_(text), separator_(find_separator(text)) {
    table_.file = file;
  }

  Table read() {
    std::vector<Row> above;
    std::optional<Row> row;
    const bool may_start_with_text = !TableReader(*this).finds_leading_number();
    const auto is_first = [&](const Row &candidate) {
      if (candidate.is_comment || is_numeric_title(candidate))
        return false;
      if (starts_with_number(candidate))
        return true;
      return may_start_with_text && has_number(candidate) &&
             std::ranges::any_of(above, [&](const Row &header) {
               return !has_number(header) && names_all_of(header, candidate);
             });
    };
    while ((row = next_row()) && !is_first(*row)) {
      if (above.size() == max_title_lines)
        fail(row->line, fmt::format("no row of numbers in the first {} lines.", max_title_lines));
      above.push_back(std::move(*row));
    }
    read_header(above, row ? &*row : nullptr);
    for (; row; row = next_row())
      if (!row->is_comment)
        read_row(*row);
    check_decimal_marks();
    set_text_aside();
    return std::move(table_);
  }

private:
  struct Sighting {
    std::string field;
    std::size_t line = 0;
  };

  [[noreturn]] void fail(std::size_t line, const std::string &message) const {
    throw InputError({table_.file, line}, message);
  }

  bool finds_leading_number() {
    for (std::size_t count = 0; count <= max_title_lines; ++count) {
      const std::optional<Row> row = next_row();
      if (!row)
        break;
      if (!row->is_comment && is_number(row->fields[0]) && !is_numeric_title(*row))
        return true;
    }
    return false;
  }

  static bool names_all_of(const Row &header, const Row &row) {
    for (std::size_t k = 0; k < row.fields.size(); ++k)
      if (!row.fields[k].empty() && (k >= header.fields.size() || header.fields[k].empty()))
        return false;
    return true;
  }

  /// A lone number, such as a year, on the first line and above a header.
  bool is_numeric_title(const Row &row) const {
    if (row.line > 1 || !starts_with_number(row) ||
        std::ranges::count(row.fields, "") + 1 < std::ssize(row.fields))
      return false;
    const std::optional<Row> next = TableReader(*this).next_row();
    return next && !starts_with_number(*next);
  }

  std::optional<Row> next_row() {
    while (!text_.empty()) {
      std::string_view line = take_line(text_);
      Row row{.line = ++line_, .is_comment = is_comment(trim(line))};
      row.fields = split_fields(row.is_comment ? trim(line).substr(1) : line, separator_,
                                {table_.file, line_});
      line_ += std::ranges::count(line, '\n');
      row.has_open_quote = std::ranges::count(line, '"') % 2 == 1;
      if (!std::ranges::all_of(row.fields, &std::string::empty))
        return row;
    }
    return {};
  }

  /// The last line that names each column of the first row; numpy puts it in a comment.
  void read_header(const std::vector<Row> &above, const Row *first) {
    const auto fits = [&](const Row &row) { return first == nullptr || names_all_of(row, *first); };
    const Row *header = nullptr, *rival = nullptr;
    for (const Row &row : above)
      if (fits(row) && (header == nullptr || header->is_comment || !row.is_comment))
        rival = std::exchange(header, &row);
    if (header == nullptr && (above.empty() || above.back().is_comment))
      fail(first != nullptr ? first->line : 0,
           "there is no header. Start the file with a line that names the columns.");
    if (header == nullptr)
      header = &above.back();
    if (rival != nullptr && !rival->is_comment)
      check_is_header(*header);
    for (const Row *row = header + 1; row != above.data() + above.size(); ++row)
      if (!row->is_comment)
        fail(row->line, in_quotes(join(row->fields)) + " is not a row of numbers.");
    name_columns(*header);
  }

  void check_is_header(const Row &row) const {
    const auto is_only_unit = [](const std::string &field) {
      return field.empty() || field == "-" || field.starts_with('[') || field.starts_with('(') ||
             is_unit(field);
    };
    if (std::ranges::all_of(row.fields, is_only_unit))
      fail(row.line, "this looks like a row of units, which are not converted. Remove it.");
    if (std::ranges::any_of(row.fields, is_number))
      fail(row.line, in_quotes(row.fields.front()) + " is not a number.");
  }

  void name_columns(const Row &header) {
    std::set<std::string> seen;
    for (std::size_t k = 0; k < header.fields.size(); ++k) {
      if (header.fields[k].empty())
        continue;
      if (!seen.insert(header.fields[k]).second)
        fail(header.line, "two columns are named " + in_quotes(header.fields[k]) + ". Rename one.");
      table_.names.push_back(header.fields[k]);
      positions_.push_back(k);
    }
    table_.columns.resize(positions_.size());
    first_texts_.resize(positions_.size());
  }

  void read_row(const Row &row) {
    if (row.has_open_quote)
      fail(row.line, "a quotation mark is not closed. Was the file cut short?");
    if (row.fields.size() <= positions_.back())
      fail(row.line, fmt::format("this row has {} of the {} columns. Was the file cut short?",
                                 row.fields.size(), positions_.back() + 1));
    std::size_t column = 0;
    for (std::size_t k = 0; k < row.fields.size(); ++k) {
      if (column < positions_.size() && positions_[column] == k) {
        table_.columns[column].push_back(read_field(row.fields[k], column, row.line));
        ++column;
      } else if (!row.fields[k].empty()) {
        fail(row.line, fmt::format("the header has no name for field {} of this row. Name that "
                                   "column, or write decimals with a point, as in 1.5.",
                                   k + 1));
      }
    }
    table_.lines.push_back(row.line);
  }

  double read_field(const std::string &field, std::size_t column, std::size_t line) {
    if (const std::optional<double> number = to_number(field)) {
      if (point_.line == 0 && field.find('.') != field.npos)
        point_ = {field, line};
      return *number;
    }
    if (const std::optional<double> number = with_decimal_comma(field)) {
      if (comma_.line == 0)
        comma_ = {field, line};
      comma_is_decimal_ = comma_is_decimal_ || !could_be_thousands(field);
      return *number;
    }
    if (field.empty() || folded(field) == "nan")
      return NAN;
    if (!is_text(field))
      refuse_text({field, line}, column);
    if (first_texts_[column].line == 0)
      first_texts_[column] = {field, line};
    return NAN;
  }

  [[noreturn]] void refuse_text(const Sighting &text, std::size_t column) const {
    fail(text.line, fmt::format("{} in column {} is not a number. Give a plain number or nothing. "
                                "A column of remarks must hold no number.",
                                in_quotes(text.field), in_quotes(table_.names[column])));
  }

  void set_text_aside() {
    std::vector<std::string> names;
    std::vector<std::vector<double>> columns;
    for (std::size_t k = 0; k < table_.names.size(); ++k) {
      if (first_texts_[k].line == 0) {
        names.push_back(table_.names[k]);
        columns.push_back(std::move(table_.columns[k]));
      } else if (std::ranges::all_of(table_.columns[k], [](double x) { return std::isnan(x); })) {
        table_.text_names.push_back(table_.names[k]);
      } else {
        refuse_text(first_texts_[k], k);
      }
    }
    table_.names = std::move(names);
    table_.columns = std::move(columns);
  }

  void check_decimal_marks() const {
    if (comma_.line > 0 && point_.line > 0)
      fail(comma_.line, fmt::format("{} has a comma, but {} on line {} has a point. Write decimals "
                                    "with a point, and thousands with no separator.",
                                    in_quotes(comma_.field), in_quotes(point_.field), point_.line));
    if (comma_.line > 0 && !comma_is_decimal_)
      fail(comma_.line, in_quotes(comma_.field) + " is ambiguous. Write decimals with a point, and "
                                                  "thousands with no separator.");
  }

  std::string_view text_;
  char separator_;
  std::size_t line_ = 0;
  std::vector<std::size_t> positions_; ///< Of the named columns among a row's fields.
  Sighting point_, comma_;
  std::vector<Sighting> first_texts_; ///< Of each column.
  bool comma_is_decimal_ = false;
  Table table_;
};

} // namespace

std::optional<std::size_t> Table::find(std::string_view name) const {
  if (const auto exact = std::ranges::find(names, name); exact != names.end())
    return exact - names.begin();
  const auto matches = [wanted = folded(name)](const auto &other) {
    return folded(other) == wanted;
  };
  if (std::ranges::count_if(names, matches) != 1)
    return {};
  return std::ranges::find_if(names, matches) - names.begin();
}

const std::vector<double> &Table::column(std::string_view name) const {
  const std::optional<std::size_t> found = find(name);
  const auto matches = [&](const std::string &other) { return folded(other) == folded(name); };
  if (!found && std::ranges::any_of(text_names, matches))
    throw InputError({file}, "the column " + in_quotes(name) + " holds text, and needs numbers.");
  if (!found)
    throw InputError({file}, "there is no column " + in_quotes(name) + "." +
                                 suggestion(name, names) + " The columns are " +
                                 in_quotes(join(names)) + ".");
  return columns[*found];
}

Table read_table(const std::filesystem::path &file, const Place &named_at) {
  return TableReader(read_text(file, named_at), file.string()).read();
}

} // namespace emi
