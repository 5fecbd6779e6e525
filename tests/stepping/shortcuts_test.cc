// The membrane's shortcuts in a tissue, where a slow front keeps the step short for all of it.

#include "small_case.h"

#include <emi/parallel/memory_archive.h>

#include <gtest/gtest.h>

namespace emi::test {
namespace {

const Settings slow_front = small_strand(4) + Settings{"Gap junctions/Resistance=0.3",
                                                       "Stimulus a/Cells=1",
                                                       "Stimulus a/Start=5",
                                                       "Stimulus a/Duration=1",
                                                       "Stimulus a/Current density=80",
                                                       "Time/End=60",
                                                       "Time/Longest step=0.05"};

bool has_forecasts(SmallCase &run) {
  MemoryArchive archive;
  run.simulation.transfer(archive, true);
  return archive.contains("forecast 0/lag");
}

TEST(ShortcutsInTissue, KeepThePotentialsAndTheCalciumOfTightSolvesWhichTakeNone) {
  SmallCase quick(slow_front), plain(slow_front + Settings{"Solver/Tolerance=1e-6"});
  EXPECT_TRUE(has_forecasts(quick));
  EXPECT_FALSE(has_forecasts(plain));
  for (const double time : {4.0, 20.0, 40.0, 60.0}) {
    quick.run(time);
    plain.run(time);
    // A fiftieth of what the default step may cost in v, and a thousandth of the peak of calcium.
    EXPECT_LT(largest_difference(quick.potentials(), plain.potentials()), 0.02) << time;
    EXPECT_LT(largest_difference(quick.simulation.get("Ca_i"), plain.simulation.get("Ca_i")),
              3.5e-7)
        << time;
  }
  EXPECT_GT(plain.mean_v(3), 0);
}

TEST(ShortcutsInTissue, AFixedStepTakesNone) {
  SmallCase fixed(slow_front + Settings{"Time/Step=0.05"});
  EXPECT_FALSE(has_forecasts(fixed));
}

TEST(ShortcutsInTissue, ARunCarriesOnExactlyAndAnotherStartsFromItsPresentStates) {
  SmallCase first(slow_front), resumed(slow_front), started(slow_front);
  while (first.simulation.time() < 45)
    first.simulation.step(1e300);
  MemoryArchive archive;
  first.simulation.transfer(archive, true);
  archive.rewind();
  resumed.simulation.transfer(archive, true);
  started.simulation.transfer(archive, false);
  EXPECT_EQ(started.simulation.get("Ca_sr"), first.simulation.get("Ca_sr"));
  first.run();
  resumed.run();
  EXPECT_EQ(resumed.potentials(), first.potentials());
}

} // namespace
} // namespace emi::test
