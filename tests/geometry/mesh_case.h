#pragma once

#include "meshes.h"

#include <sstream>

namespace emi::test {

/// Writes a.pts and a.elem: the cells 1 and 2 end to end, each in its half of the bath, 100 or 101.
inline std::string write_bath_in_halves(const Scratch &folder) {
  const std::string stem = source_path("tests/faults/files/opencarp_extra/emi_mode");
  folder.write("a.pts", file_bytes(stem + ".pts"));
  std::istringstream rows(file_bytes(stem + ".elem"));
  std::string text, row;
  for (int e = -1; std::getline(rows, row); ++e)
    text +=
        (e % 6 >= 3 && row.ends_with(" 100") ? row.substr(0, row.size() - 1) + "1" : row) + "\n";
  return folder.write("a.elem", text);
}

/// Builds Geometry/Mesh from files in a scratch folder or among the faults.
class MeshCase : public testing::Test {
protected:
  static std::string fault(const std::string &name) {
    return source_path("tests/faults/files/" + name).string();
  }

  /// Each setting reads "Key=value".
  TaggedMesh build(const std::string &file, std::vector<std::string> settings = {}) {
    Schema schema;
    declare_geometry(schema);
    settings.push_back("File=" + file);
    for (std::string &setting : settings)
      setting.insert(0, "Geometry/Mesh/");
    log = {};
    return std::get<TaggedMesh>(
        build_geometry(Parameters::from_text(schema, "", settings).root(), log).shape);
  }

  /// The volume of the bath and of each cell, to the digits that a text file keeps.
  static void expect_volumes(const TaggedMesh &mesh, const std::vector<double> &volumes) {
    const MeshSummary summary = summarise(mesh);
    ASSERT_EQ(summary.domains.size(), volumes.size());
    for (std::size_t d = 0; d < volumes.size(); ++d)
      EXPECT_NEAR(summary.domains[d].volume / volumes[d], 1, 1e-9) << d;
  }

  bool logged(const std::string &words) const {
    return log.text().find(words) != std::string::npos;
  }

  Scratch scratch;
  Log log;
};

} // namespace emi::test
