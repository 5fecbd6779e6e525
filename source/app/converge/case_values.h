#pragma once

#include "case.h"

#include <emi/geometry/geometry.h>

namespace emi::converge {

/// A case's values by their full names, since each key is private to the part that reads it.
class Case {
public:
  explicit Case(const CaseOptions &options) : options_(options), parameters_(read_case(options)) {}

  const Key &key(const std::string &name) const;
  Section section(const std::string &name) const;
  Value operator[](const std::string &name) const;
  /// Whether its geometry is of this kind.
  bool has(const std::string &kind) const {
    return section("Geometry/" + kind).is_present() ||
           !section("Geometry").named_subsections(kind).empty();
  }
  Geometry unrefined_geometry() const;

private:
  CaseOptions options_;
  Schema schema_ = full_schema();
  Parameters parameters_;
};

} // namespace emi::converge
