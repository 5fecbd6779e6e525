#pragma once

#include "block.h"

namespace emi::converge {

/// A case cut down to a block of its cells, as a file of its own.
///
/// It starts from the parameters.prm of the whole's run, which has one key on a line and only
/// absolute paths. The cells stay in place, so positions keep their meaning, and whatever names a
/// cell is rewritten. What has no place in the block becomes a comment, so no line moves.
class Part {
public:
  /// Writes part.prm, and any tables that it needs, into `directory`.
  Part(const std::filesystem::path &parameters, const Block &block,
       const std::filesystem::path &directory);

  const std::filesystem::path &file() const { return file_; }
  const std::vector<Tag> &whole_numbers() const { return whole_numbers_; }
  /// Sentences on which cells it has, and what it lacks.
  std::string description() const;

  /// Only a run can tell that Where selects nothing here, or that a point now lies in another
  /// domain. Takes its error, and returns whether that is of something which is now left out.
  bool leave_out_cause_of(const std::string &error);

private:
  /// A named section, a probe, a site or a velocity, and its lines.
  struct Item {
    std::string name;
    std::size_t first_line, last_line;
    bool is_left_out = false;
  };

  Item &add_item(const Value &value);
  Item &add_item(const std::string &kind, const Section &section);
  void replace(const Value &value, const std::string &text);
  std::optional<Tag> own_number(Tag whole_number) const;
  /// These rewrite a value for the block, and return whether enough of it remains.
  bool crop_cells(const Value &list, std::size_t least);
  bool crop_pairs(const Value &pairs);
  void crop_table(const Value &file);
  void renumber_expression(const Value &value);
  bool crop_section(const Case &given, const std::string &kind, const Section &section);
  void crop_measures(const Case &given);
  void write() const;

  Block block_;
  std::vector<Tag> whole_numbers_;
  std::filesystem::path file_;
  std::vector<std::string> lines_;
  std::vector<Item> items_;
  bool draws_anew_ = false;
};

} // namespace emi::converge
