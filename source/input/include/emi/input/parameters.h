#pragma once

#include <emi/base/error.h>
#include <emi/base/expression.h>
#include <emi/base/types.h>
#include <emi/input/schema.h>

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

namespace emi {

/// A list such as "1, 2, 6-9", kept as ranges.
struct TagList {
  std::vector<std::array<Tag, 2>> ranges; ///< First and last, in the order typed.

  bool contains(Tag tag) const;
};

namespace detail {
struct Entry;
struct Node;
} // namespace detail

/// The value of one key: what the user set, or else the default. Each conversion checks the key's
/// range, converts a typed unit, and throws an InputError with the file, the line and the key.
/// It keeps what it refers to alive, and so may be stored for a later error.
class Value {
public:
  /// A placeholder, to assign to.
  Value() = default;

  /// Whether the user gave it a value that is not blank.
  bool is_set() const;
  /// Whether the text, set or default, is this keyword ("auto", "none"), letter case aside.
  bool is(std::string_view keyword) const;

  const std::string &name() const;
  /// "Geometry/Lattice/Cells"
  std::string full_name() const;
  const std::string &text() const;
  /// Its line; for a default, its section's line, or just the file.
  Place place() const;

  /// With no value and no default, these report that the key is required.
  double number() const;
  std::int64_t integer() const;
  bool boolean() const;
  std::vector<double> numbers() const;
  /// Three numbers; one stands for all three.
  std::array<double, 3> triple() const;
  /// Two or three coordinates.
  Point point() const;
  std::vector<std::string> words() const;
  /// The position among the key's choices.
  std::size_t choice() const;
  TagList tags() const;
  /// A number with a unit counts as a constant expression.
  Expression expression(const std::vector<std::string> &variables) const;
  /// Resolved against the file that named it. parameters.prm then holds it as an absolute path.
  std::filesystem::path path() const;
  std::vector<std::filesystem::path> paths() const;

  /// For a value with a syntax of its own: a piece of text(), to convert as if it were the whole.
  Value part(std::string_view piece) const;
  /// For a key whose unit is known only later. The text of `unit` must outlive the result.
  Value with_unit(std::string_view unit) const;

  /// Throws an InputError: "FILE:LINE: Section/Key: message".
  [[noreturn]] void fail(const std::string &message) const;

private:
  friend class Section;
  friend class Parameters;
  Value(std::shared_ptr<detail::Entry> entry, const Key &key);
  const std::string &required_text() const;
  double quantity(std::string_view text, std::string_view shared_unit = {}) const;
  std::filesystem::path locate(std::string_view typed) const;
  void note_paths(const std::vector<std::filesystem::path> &paths, bool is_list) const;
  double in_range(double number) const;

  std::shared_ptr<detail::Entry> entry_;
  Key key_;
  std::string text_;
  bool is_part_ = false;
};

/// One section of a checked .prm file. It keeps what it refers to alive.
class Section {
public:
  Value operator[](const Key &key) const;
  /// The user's own keys, in file order, in a section with free keys.
  std::vector<Value> values() const;

  /// The plain subsection of that name; all defaults if the user has none.
  Section subsection(std::string_view name) const;
  /// Every "NAME label" subsection, in file order, without the plain one.
  std::vector<Section> named_subsections(std::string_view name) const;

  /// Whether the user opened it, or set a key in it.
  bool is_present() const;
  /// "left" in "Stimulus left".
  const std::string &label() const;
  Place place() const;
  [[noreturn]] void fail(const std::string &message) const;

private:
  friend class Parameters;
  std::shared_ptr<detail::Node> node_;
};

/// A .prm file with its includes and --set overrides, checked against a schema.
class Parameters {
public:
  static Parameters from_file(const Schema &schema, const std::filesystem::path &file,
                              const std::vector<std::string> &overrides = {});
  /// Paths in the text are relative to the working folder.
  static Parameters from_text(const Schema &schema, const std::string &text,
                              const std::vector<std::string> &overrides = {});
  /// A copy with further overrides. It reads no file again.
  Parameters with(const std::vector<std::string> &overrides) const;

  Section root() const;
  /// A .prm file of every value that was set or read so far; running it repeats the run.
  std::string resolved() const;
  /// Refuses, ahead of any slow work, what the schema alone shows to be wrong: a missing required
  /// key, a number out of range, a unit of the wrong kind.
  void check_values() const;
  /// The values that the user changed from their defaults, and that nothing has read so far.
  std::vector<Value> unread() const;

private:
  std::shared_ptr<detail::Node> root_;
};

} // namespace emi
