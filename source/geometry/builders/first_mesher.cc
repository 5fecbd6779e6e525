#include "first_mesher.h"

#include <emi/geometry/mesh_variant.h>

#include <cstdlib>
#include <fstream>

namespace emi::builders {
namespace {

/// Value::is_set() would turn the default into a comment in parameters.prm.
bool names_no_mesher(const Section &kind, const Key &mesher) {
  return kind[mesher].place().text() == kind.place().text();
}

} // namespace

bool is_record_without_mesher(const Section &kind, const Key &mesher, const Key &older) {
  const std::filesystem::path file = kind[older].place().file;
  std::string line;
  if (std::error_code unknown; names_no_mesher(kind, mesher) && is_regular_file(file, unknown))
    std::getline(std::ifstream(file), line);
  return line.starts_with("# Every value that the run used.");
}

bool needs_first_mesher(const Section &kind, const Key &mesher, const Key &older) {
  const char *path = std::getenv("EMI_MESH_AS");
  const bool is_variant = !MeshVariant::use().empty() || (path != nullptr && *path != '\0');
  if ((is_variant && names_no_mesher(kind, mesher)) ||
      is_record_without_mesher(kind, mesher, older))
    return true;
  return kind[mesher].is(mesher.choices.substr(mesher.choices.rfind('|') + 1)) || is_variant;
}

} // namespace emi::builders
