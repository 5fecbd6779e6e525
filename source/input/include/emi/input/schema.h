#pragma once

#include <initializer_list>
#include <limits>
#include <list>
#include <string>
#include <string_view>
#include <vector>

namespace emi {

struct Range {
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();
  bool excludes_low = false;
};
inline constexpr Range positive{.low = 0, .excludes_low = true};
inline constexpr Range non_negative{.low = 0};

/// One key of a .prm file: a constexpr object beside the code that reads it.
struct Key {
  std::string_view name;
  std::string_view fallback; ///< The default, as a user would type it; empty if there is none.
  std::string_view unit;     ///< In ASCII: "um", "ms", "mS/cm^2", "uA/cm^2", "kOhm*cm^2".
  std::string_view help;
  Range range;              ///< Of each number in the value.
  std::string_view choices; ///< The keywords, as "box|original".
  bool required = false;    ///< By every run; Parameters::check_values() reports its absence.
};

/// The keys and subsections that one section of a .prm file may hold.
struct Schema {
  enum class Naming {
    plain,    ///< "Time"
    optional, ///< "Membrane" and any number of "Membrane NAME"
    required, ///< any number of "Stimulus NAME"
  };

  std::string name, help;
  Naming naming = Naming::plain;
  std::vector<Key> keys;
  /// Whether the user chooses the keys' names, as in Probes. They keep their letter case.
  bool free_keys = false;
  std::list<Schema> subsections;

  Schema &add(std::initializer_list<Key> more);
  /// Finds the subsection, or adds it.
  Schema &subsection(std::string_view name, std::string_view help = {},
                     Naming naming = Naming::plain);
};

} // namespace emi
