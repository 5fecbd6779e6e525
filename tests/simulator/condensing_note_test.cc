#include <emi/fd/finite_differences.h>
#include <emi/simulator/review.h>
#include <emi/simulator/schema.h>

#include <gtest/gtest.h>

namespace emi {
namespace {

struct Pace {
  double seconds_per_ms = 10, start = 0, end = 20;
};

/// What the log gains in a run of one step each second, on cells of 98 membrane nodes.
std::vector<Log::Line> notes(std::vector<std::string> settings, const Pace &pace = {}) {
  settings.insert(settings.begin(),
                  {"Geometry/Lattice/Cells=10,1,1", "Geometry/Lattice/Body=8",
                   "Geometry/Lattice/Connector length=0", "Geometry/Lattice/Margin=8"});
  const Schema schema = full_schema();
  const Section root = Parameters::from_text(schema, "", settings).root();
  Log before, log;
  const Tissue tissue = discretise_finite_differences(build_geometry(root, before),
                                                      read_medium(root, true), root, before);
  CondensingNote note(tissue, choose_method(root, GeometryForm::voxels), root);
  for (int second = 1; pace.start + second / pace.seconds_per_ms <= pace.end; ++second)
    note.follow(second, pace.start + second / pace.seconds_per_ms, pace.end, log);
  return log.lines();
}

TEST(CondensingNote, ALongRunIsToldOnceAndNotWarned) {
  const std::vector<Log::Line> lines = notes({});
  ASSERT_EQ(lines.size(), 1U);
  EXPECT_NE(lines[0].level, Log::Level::warning);
  EXPECT_NE(lines[0].text.find("Method = condensed"), std::string::npos);
  EXPECT_NE(lines[0].text.find("doc/condensed.md"), std::string::npos);
}

TEST(CondensingNote, APaceIsTakenFromWhereTheRunResumed) {
  EXPECT_TRUE(notes({}, {.end = 10}).empty());
  EXPECT_TRUE(notes({}, {.start = 100, .end = 110}).empty());
  EXPECT_EQ(notes({}, {.start = 100, .end = 120}).size(), 1U);
}

TEST(CondensingNote, ARunThatCannotGainIsNotTold) {
  for (const char *setting :
       {"Method=condensed", "Geometry/Lattice/Cells=3,1,1", "Geometry/Lattice/Spacing=8"})
    EXPECT_TRUE(notes({setting}).empty()) << setting;
#if EMI_WITH_DEAL_II
  EXPECT_EQ(notes({"Method=finite elements"}).size(), 1U);
  for (const char *setting : {"Finite elements/Degree=2", "Finite elements/Formulation=mixed",
                              "Grading/Bath coarsenings=1"})
    EXPECT_TRUE(notes({"Method=finite elements", setting}).empty()) << setting;
#endif
}

} // namespace
} // namespace emi
