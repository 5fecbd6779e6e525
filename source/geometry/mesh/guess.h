#pragma once

#include <emi/base/log.h>
#include <emi/geometry/mesh_file.h>

namespace emi {

/// A line for the log on what the input leaves open. `what` is a sentence, and `key` is named from
/// the Geometry section on.
inline std::string guess(const std::string &what, const std::string &key) {
  return "Guess: " + what + " Set Geometry/" + key + " to settle it.";
}

/// The Length unit of the subsection of Geometry that is called `name`. No file states its own.
LengthUnit length_unit(const Section &section, const std::string &name, Log &log);

} // namespace emi
