#include "app/tiny_case.h"

#include <emi/emi.h>

#include <cmath>

namespace emi::test {
namespace {

class Interface : public WithTinyCase {
protected:
  Case tiny() const { return {scratch.path() / "tiny.prm", scratch.path() / "a result"}; }

  static Outcome failure_of(const std::function<void()> &action) {
    try {
      action();
    } catch (const Error &error) {
      return {error.status(), "", error.what()};
    }
    return {};
  }
};

TEST_F(Interface, ARunGivesItsTablesUnderTheNamesThatWereTyped) {
  Case simulation = tiny();
  simulation.overrides = {{"Time/End", "2000 us"},
                          {"Probes/-a, \"b\"", "v at 10, 8, 12"},
                          {"Velocity/none", "1, 2"},
                          {"Output/Activation threshold", "50"}};
  const Results results = run(simulation, EMI_PROGRAM);
  EXPECT_EQ(results.status, "done");
  EXPECT_NEAR(results.probes.at("time").back(), 2, 1e-9);
  // Even a first-order step errs by no more than 10 t exp(-t) dt / 2 = 0.07 mV here.
  EXPECT_NEAR(results.probes.at("-a, \"b\"").back(), 10 * (1 - std::exp(-2)), 0.07);
  EXPECT_EQ(results.cells.at("cell"), (std::vector<double>{1, 2}));
  EXPECT_TRUE(std::isnan(results.cells.at("apd90").at(1)));
  EXPECT_TRUE(std::isnan(results.velocities.at("none")));

  const std::string probes = bytes("a result/probes.csv");
  scratch.write("a result/probes.csv", probes.substr(0, probes.size() - 3));
  EXPECT_TRUE(ends(failure_of([&] { read_results(simulation.output); }), 2, {"probes.csv"}));
}

TEST_F(Interface, AFailureCarriesTheStatusAndTheMessage) {
  Case simulation = tiny();
  simulation.overrides = {{"Time/Stpe", "1"}};
  EXPECT_TRUE(ends(failure_of([&] { run(simulation, EMI_PROGRAM); }), 2, {"mean 'Step'"}));
  EXPECT_TRUE(ends(failure_of([&] { run(simulation, "./gone"); }), 1, {"./gone", "No such file"}));
  EXPECT_TRUE(ends(failure_of([&] { read_results(scratch.path()); }), 2, {"summary.json"}));
}

} // namespace
} // namespace emi::test
