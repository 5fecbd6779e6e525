#include "case_values.h"

#include <emi/base/text.h>

#include <algorithm>
#include <cassert>

namespace emi::converge {

const Key &Case::key(const std::string &name) const {
  const std::vector<std::string> path = split(name, '/');
  const Schema *schema = &schema_;
  for (std::size_t k = 0; k + 1 < path.size(); ++k) {
    const auto inner = std::ranges::find(schema->subsections, path[k], &Schema::name);
    assert(inner != schema->subsections.end());
    schema = &*inner;
  }
  const auto found = std::ranges::find(schema->keys, path.back(), &Key::name);
  assert(found != schema->keys.end());
  return *found;
}

Section Case::section(const std::string &name) const {
  Section section = parameters_.root();
  for (const std::string &part : split(name, '/'))
    section = section.subsection(part);
  return section;
}

Value Case::operator[](const std::string &name) const {
  const std::size_t slash = name.rfind('/');
  return section(slash == name.npos ? "" : name.substr(0, slash))[key(name)];
}

Geometry Case::unrefined_geometry() const {
  CaseOptions coarse = options_;
  coarse.overrides.emplace_back("Geometry/Refinements=0");
  Log unheard; // The first run has said it all.
  return build_geometry(read_case(coarse).root(), unheard);
}

} // namespace emi::converge
