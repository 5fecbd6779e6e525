#pragma once

#include <emi/input/parameters.h>

/// For work whose result is kept and used again: which keys it read, and a way to leave the same
/// marks on them without doing the work. Only repeat_uses() counts as reading anything.
namespace emi {

/// One thing that the program did with a key or a section.
struct KeyUse {
  /// Files hold these letters.
  enum Kind : char {
    read = 'r',
    asked_if_set = 's',
    asked_if_present = 'o',
    path = 'p',
    list_of_paths = 'l'
  };
  Kind kind;
  std::string name; ///< "Geometry/Mesh/File"
  /// What the default was, for `read`. For paths, the part of the value; empty for all of it.
  std::string text;
};

/// The section and all in it, as if nothing of it had been read.
Section unread_copy(const Section &section);

/// What has been done with the section and all in it.
std::vector<KeyUse> uses_of(const Section &section);

/// Does the same again, and returns the files and folders that the keys name now.
std::vector<std::filesystem::path> repeat_uses(const Section &section,
                                               const std::vector<KeyUse> &uses);

struct TypedKey {
  std::string name, text;
  std::filesystem::path folder; ///< That a path in it is relative to.
};

/// Every key that the user set, and with no text every section that the user opened.
std::vector<TypedKey> typed_keys(const Section &section);

/// A line for each thing that those uses would find other than its default, but for the names of
/// files. It is the same for a run's own file and for its parameters.prm.
std::vector<std::string> settings_met_by(const Section &section, const std::vector<KeyUse> &uses);

} // namespace emi
