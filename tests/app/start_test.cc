// deal.II and Trilinos are loaded only for finite elements.

#include "tiny_case.h"

namespace emi::test {
namespace {

class Start : public WithTinyCase {
protected:
  /// The loader lists each library that it opens.
  bool loads_deal_ii(const std::string &arguments) const {
    const Outcome outcome = shell("LD_DEBUG=files \"$emi\" " + arguments);
    EXPECT_EQ(outcome.status, 0);
    return outcome.err.find("libdeal") != std::string::npos ||
           outcome.err.find("libtrilinos") != std::string::npos;
  }
};

TEST_F(Start, LoadsDealIIForFiniteElementsAlone) {
  for (const char *arguments : {"--version", "parameters", "cell passive",
                                "run tiny.prm --threads 1", "report tiny-output"})
    EXPECT_FALSE(loads_deal_ii(arguments)) << arguments;
  EXPECT_TRUE(loads_deal_ii("check tiny.prm --threads 1 --set 'Method=finite elements'"));
}

TEST_F(Start, NamesTheModuleThatALoneProgramLacks) {
  EXPECT_TRUE(ends(shell("cp \"$emi\" alone; ./alone check tiny.prm --threads 1 || exit 9\n"
                         "./alone check tiny.prm --threads 1 --set 'Method=finite elements'"),
                   1, {"libemi_elements", "Install emi again"}));
}

} // namespace
} // namespace emi::test
