#include "support/support.h"
#include <emi/base/control_groups.h>

#include <emi/base/expression.h>
#include <emi/base/machine.h>
#include <emi/base/text.h>
#include <emi/base/units.h>
#include <emi/parallel/loops.h>
#include <emi/parallel/threads.h>

#include <sched.h>
#include <sys/resource.h>

#include <cmath>
#include <numbers>
#include <random>
#include <thread>

namespace emi::test {
namespace {

std::string text_of(const std::string &bytes) {
  const Scratch scratch;
  return read_text(scratch.write("typed.txt", bytes));
}

std::string utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t c : text)
    for (const int shift : {big_endian ? 8 : 0, big_endian ? 0 : 8})
      bytes += static_cast<char>(c >> shift);
  return bytes;
}

TEST(Text, EveryEncodingGivesTheSameText) {
  const std::string clean = "size = 2 µm\nnamé\n";
  EXPECT_EQ(text_of(clean), clean);
  EXPECT_EQ(text_of("\ufeff" + clean), clean);
  EXPECT_EQ(text_of("size = 2 \xb5m\nnam\xe9\n"), clean);
  EXPECT_EQ(text_of("size = 2 µm\nnam\xe9\n"), clean);
  for (const bool big_endian : {false, true}) {
    EXPECT_EQ(text_of(utf16(u"\ufeffsize = 2 µm\r\nnamé\r\n", big_endian)), clean);
    EXPECT_EQ(text_of(utf16(u"size = 2 µm\nnamé\n", big_endian)), clean);
  }
}

TEST(Text, LineEndsSpacesAndMinusSignsBecomePlain) {
  EXPECT_EQ(text_of("a\r\nb\rc\r\r\nd\n\x1a"), "a\nb\nc\nd\n");
  EXPECT_EQ(text_of("a\u00a0\u22121\u202f\u20132\u200b"), "a -1 -2");
  EXPECT_EQ(text_of("a\xa0\x96"
                    "1"),
            "a -1");
}

TEST(Text, WhatIsNotTextIsRefusedWithItsLine) {
  EXPECT_TRUE(
      refuses([] { text_of(std::string("one\ntwo\0three", 13)); }, {"typed.txt:2", "UTF-8"}));
  EXPECT_TRUE(refuses([] { text_of("\ufeffa\n\n\xe9 "); }, {"typed.txt:3"}));
  EXPECT_TRUE(refuses([] { text_of(utf16(u"\ufeffcut", false) + "x"); }, {"typed.txt:1"}));
}

TEST(Text, AFileThatCannotBeReadIsBlamedOnThePlaceThatNamedIt) {
  const Scratch scratch;
  EXPECT_TRUE(refuses(
      [&] {
        read_text(scratch.path() / "gone.csv", {"a.prm", 7});
      },
      {"a.prm:7", "gone.csv", "No such file"}));
  EXPECT_TRUE(refuses([&] { read_text(scratch.path()); }, {"directory"}));
  const auto sparse = scratch.write("large.csv", "");
  std::filesystem::resize_file(sparse, 300'000'000);
  EXPECT_TRUE(refuses([&] { read_text(sparse); }, {"limit of 256 MB"}));
}

TEST(Text, ANumberIsTheWholeTextAndFinite) {
  EXPECT_EQ(to_number(" +1.5E-3 "), 1.5e-3);
  EXPECT_EQ(to_number("-.5"), -0.5);
  for (const char *text : {"", "1,5", "1 2", "nan", "inf", "1e999", "0x10", "+-1", "1e", "2 ms"})
    EXPECT_FALSE(to_number(text)) << text;
}

TEST(Text, SplittingKeepsEmptyPieces) {
  EXPECT_EQ(split(" a, ,b ,", ','), (std::vector<std::string>{"a", "", "b", ""}));
  EXPECT_TRUE(split("  ", ',').empty());
  EXPECT_EQ(folded(" Gap \t JUNCTIONS "), "gap junctions");
}

TEST(Text, OnlyANearNameIsSuggested) {
  const std::vector<std::string> names{"Step", "End", "Current density", "g_Na"};
  EXPECT_EQ(suggestion("setp", names), " Did you mean 'Step'?");
  EXPECT_EQ(suggestion("gna", names), " Did you mean 'g_Na'?");
  EXPECT_EQ(suggestion("density", names), " Did you mean 'Current density'?");
  EXPECT_EQ(suggestion("temperature", names), "");
}

std::optional<double> in_unit(std::string_view text, std::string_view unit) {
  return convert(to_quantity(text).value(), unit);
}

TEST(Units, ConversionGivesTheDoubleThatTheUserWouldHaveTyped) {
  EXPECT_EQ(in_unit("20 us", "ms"), 0.02);
  EXPECT_EQ(in_unit("20µs", "ms"), 0.02);
  EXPECT_EQ(in_unit("0.4 S/m", "mS/cm"), 4);
  EXPECT_EQ(in_unit("0.07 S m-1", "mS/cm"), 0.7);
  EXPECT_EQ(in_unit("100 pA", "nA"), 0.1);
  EXPECT_EQ(in_unit("4.5 Ω·cm²", "kOhm*cm^2"), 0.0045);
  EXPECT_EQ(in_unit("0.01 F/m2", "uF/cm^2"), 1);
  EXPECT_EQ(in_unit("1 pA/um^2", "uA/cm^2"), 100);
  EXPECT_EQ(in_unit("-0.08 V", "mV"), -80);
  EXPECT_EQ(in_unit("10 min", "s"), 600);
  EXPECT_EQ(in_unit("1 mmol/L", "uM"), 1000);
}

TEST(Units, AUnitOfAnotherKindIsNotConverted) {
  EXPECT_FALSE(in_unit("20 mS", "ms"));
  EXPECT_FALSE(in_unit("1 mS/cm^2", "mS/cm"));
  EXPECT_FALSE(in_unit("1 nA", "uA/cm^2"));
  EXPECT_FALSE(in_unit("1 ms", ""));
  EXPECT_FALSE(in_unit("1 furlong", "um"));
  EXPECT_FALSE(in_unit("1e308 km", "um"));
}

double evaluate(const std::string &text, double x = 0) {
  return Expression(text, {"x", "t"}, {"a.prm", 3}, "Where")(std::array{x, 0.0});
}

TEST(Expressions, PiHasFullPrecisionAndModHasTheSignOfItsDivisor) {
  EXPECT_EQ(evaluate("pi"), std::numbers::pi);
  EXPECT_EQ(evaluate("mod(x, 108)", -12), 96);
  EXPECT_EQ(evaluate("mod(x, -5)", 7), -3);
  EXPECT_EQ(evaluate("mod(x, 5)", -10), 0);
  EXPECT_EQ(evaluate("-x^2", 3), -9);
  EXPECT_EQ(evaluate("log(x)", 10), std::log(10));
}

TEST(Expressions, AThresholdFallsExactlyOnItsNode) {
  EXPECT_EQ(evaluate("x / 49 >= 1", 49), 1);
  EXPECT_EQ(evaluate("1 < x && x <= 2 ? max(1,5) : 0", 2), 5);
  EXPECT_EQ(evaluate("(x < 1) == (x != 0)", 2), 0);
}

TEST(Expressions, WhatMuparserWouldMisreadIsRefused) {
  const std::pair<const char *, const char *> cases[] = {
      {"1,5", "decimals"},   {"x = 3", "'=='"},         {"0 < x < 5", "&&"},
      {"x**2", "x^2"},       {"x > 1 and x < 2", "&&"}, {"sine(x)", "'sin"},
      {"X + 1", "mean 'x'"}, {"(x", "parenthesis"},     {"", "empty"}};
  for (const auto &[text, word] : cases)
    EXPECT_TRUE(refuses([text = text] { evaluate(text); }, {"a.prm:3", "Where", word})) << text;
}

TEST(Expressions, LengthIsLimitedButNestingIsNot) {
  EXPECT_EQ(evaluate(std::string(4000, '(') + "x" + std::string(4000, ')'), 2), 2);
  EXPECT_TRUE(refuses([] { evaluate(std::string(10'001, '1')); }, {"limit of 10000"}));
}

TEST(Expressions, ACopyHasItsOwnVariables) {
  auto first = std::make_unique<Expression>("2 * t", std::vector<std::string>{"x", "no name", "t"},
                                            Place{}, "");
  const Expression copy = *first;
  first.reset();
  EXPECT_EQ(copy(std::array{1.0, 2.0, 3.0}), 6);
  EXPECT_TRUE(copy.uses("t"));
  EXPECT_FALSE(copy.uses("x") || copy.is_constant());
}

TEST(Expressions, RandomTextIsEvaluatedOrRefusedAsBadInput) {
  const char *tokens[] = {"x", "1", "2.5", "(",  ")",    "+",    "-",    "*", "^", ",", "?",
                          ":", "<", "=",   "&&", "mod(", "min(", "sum(", " ", "é", "\""};
  std::mt19937 random(1);
  int accepted = 0;
  for (int trial = 0; trial < 3000; ++trial) {
    std::string text;
    for (std::size_t k = random() % 7; k-- > 0;)
      text += tokens[random() % std::size(tokens)];
    try {
      evaluate(text);
      ++accepted;
    } catch (const InputError &) {
    }
  }
  EXPECT_GT(accepted, 30);
}

TEST(Machine, AResourceLimitBoundsTheMemory) {
  rlimit before{};
  getrlimit(RLIMIT_DATA, &before);
  const rlimit capped{500'000'000, before.rlim_max};
  ASSERT_EQ(setrlimit(RLIMIT_DATA, &capped), 0);
  EXPECT_TRUE(refuses(
      [] {
        require_memory(1.5e9, "This lattice", {"a.prm", 2});
      },
      {"a.prm:2", "This lattice", "1.5 GB", "500 MB"}));
  setrlimit(RLIMIT_DATA, &before);
  EXPECT_GT(peak_memory(), 1e6);
  EXPECT_LT(peak_memory(), memory_limit());
}

TEST(Machine, AContainersLimitIsTheLeastOfItsGroupAndThoseAboveIt) {
  const Scratch root;
  EXPECT_TRUE(std::isinf(container_memory(root.path())));

  root.write("proc/self/cgroup", "0::/slurm/job/task\n");
  root.write("sys/fs/cgroup/slurm/memory.max", "8000000000\n");
  root.write("sys/fs/cgroup/slurm/job/memory.max", "2000000000\n");
  root.write("sys/fs/cgroup/slurm/job/task/memory.max", "max\n");
  root.write("sys/fs/cgroup/slurm/other/memory.max", "1000\n");
  root.write("sys/fs/cgroup/slurm/job/cpu.max", "150000 100000\n");
  EXPECT_EQ(container_memory(root.path()), 2e9);
  EXPECT_EQ(container_cores(root.path()), 2);

  // Version 1, where a container sees its own group at the top.
  root.write("proc/self/cgroup", "5:cpuset:/\n4:memory:/docker/abc\n");
  root.write("sys/fs/cgroup/memory/memory.limit_in_bytes", "500000000\n");
  EXPECT_EQ(container_memory(root.path()), 5e8);
}

int usable_cores() {
  cpu_set_t cores;
  sched_getaffinity(0, sizeof cores, &cores);
  return CPU_COUNT(&cores);
}

TEST(Machine, AnUnboundThreadHasEveryCoreAgain) {
  const int cores = usable_cores();
  EXPECT_EQ(start_threads(cores), cores);
  std::thread([&] {
    unbind_this_thread();
    EXPECT_EQ(usable_cores(), cores);
  }).join();
  unbind_this_thread();
}

TEST(Machine, ASumIsTheSameOnAnyNumberOfThreads) {
  const auto sum_on = [](int threads) {
    start_threads(threads);
    return sum_chunks(100'000, [](std::size_t begin, std::size_t end) {
      double sum = 0;
      for (std::size_t k = begin; k < end; ++k)
        sum += std::sin(static_cast<double>(k));
      return sum;
    });
  };
  EXPECT_EQ(sum_on(1), sum_on(3));
}

} // namespace
} // namespace emi::test
