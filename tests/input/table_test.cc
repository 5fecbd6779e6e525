#include "support/support.h"

#include <emi/input/table.h>

#include <fmt/core.h>

#include <cmath>
#include <random>

namespace emi::test {
namespace {

Table table_of(const std::string &bytes) {
  const Scratch scratch;
  return read_table(scratch.write("table.csv", bytes));
}

TEST(Tables, EveryWayOfSavingGivesTheCleanResult) {
  for (const char *bytes : {
           "cell,g\n1,-0.5\n2,1500\n",
           "\ufeffCELL,G\r\n1,\u22120.5\r\n\r\n,\r\n2,1.5E+03",
           "cell;g\n1;-0,5\n2;1500\n",
           "sep=;\ncell;g;;\n1;-0.5;;\n2;1500;;\n;;;\n",
           "Conductances, as fitted, March\n\ncell,g\n1,-0.5\n2,1500\n",
           "Conductances, March\ncell,g\n1,-0.5\n2,1500\n",
           "2024\ncell,g\n1,-0.5\n2,1500\n",
           "Conductances;\ncell;g\n1;-0.5\n2;1500\n",
           "\"cell\",\"g\"\n\"1\",\"-0,5\"\n\"2\",\"1500\"\n",
           "cell\tg\n1\t-0,5\n2\t1500\n",
           "cell,\tg\t\n1,\t-0.5\t\n2,\t1500\t\n",
           ",cell,g\n,1,-0.5\n,2,1500\n",
           ";cell;g\n;1;-0.5\n;2;1500\n",
           "# cell g\n1   -0.5\n# a remark\n2 1500\n",
           "cell , g\n# one, two\n 1 ,\u00a0-0.5\n 2 , 1500\n",
       }) {
    SCOPED_TRACE(bytes);
    const Table table = table_of(bytes);
    EXPECT_EQ(table.column("cell"), (std::vector{1.0, 2.0}));
    EXPECT_EQ(table.column("g"), (std::vector{-0.5, 1500.0}));
  }
}

TEST(Tables, AColumnOfTextIsSetAsideWhereverItStands) {
  for (const char *bytes : {
           "cell,g,note\n1,-0.5,fine\n2,1500,\n",
           "note,cell,g\nA1,1,-0.5\n2b,2,1500\n",
           "Run,2024\nnote,cell,g\n,1,-0.5\nlate,2,1500\n",
           "Run,2024\nnote,cell,g\nearly,1,-0.5\nlate,2,1500\n",
           "note,cell,g\nearly,1,-0.5\n,2,1500\n",
           "cell,note,g\n1,\"two\n\"\"lines\"\", 3\",-0.5\n2,\"a\n\nb\",1500",
           "2024\nnote cell g\nearly 1 -0.5\nlate 2 1500\n",
           "cell,note,g\n1,\"slow, v. 1.2\",-0.5\n2,weak; damaged | old,1500\n",
           "note;cell;g\nslow, approx.;1;-0,5\nweak, old;2;1500\n",
           "cell\tg\tnote\n1\t-0.5\tleft side\n2\t1500\t3 days old; damaged\n",
       }) {
    SCOPED_TRACE(bytes);
    const Table table = table_of(bytes);
    EXPECT_EQ(table.names, (std::vector<std::string>{"cell", "g"}));
    EXPECT_EQ(table.columns, (std::vector<std::vector<double>>{{1, 2}, {-0.5, 1500}}));
    EXPECT_TRUE(refuses([&] { table.column("Note"); }, {"holds text"}));
  }
  EXPECT_TRUE(refuses([] { table_of("cell,g\n1,2 nS\n2,3 nS\n"); }, {":2", "'2 nS'"}));
  EXPECT_EQ(table_of("cell,note\n1,\"a\nb\"\n2,c\n").lines, (std::vector<std::size_t>{2, 4}));
  EXPECT_TRUE(refuses([] { table_of("cell,g\n1,#DIV/0!\n"); }, {":2", "'#DIV/0!'"}));
  EXPECT_TRUE(refuses([] { table_of("note,cell,g\na,1,high\nb,2,3\n"); }, {":2", "'high'"}));
}

TEST(Tables, AnEmptyFieldIsANanAndRowsKnowTheirLines) {
  const Table table = table_of("cell,\"a \"\"b\"\", c\"\n\n1,\n2,3\n");
  EXPECT_TRUE(std::isnan(table.column("a \"b\", c")[0]));
  EXPECT_EQ(table.lines, (std::vector<std::size_t>{3, 4}));
  EXPECT_EQ(table_of("time,v\n").rows(), 0);
}

TEST(Tables, LetterCaseMattersOnlyWhereItTellsColumnsApart) {
  const Table table = table_of("Ki,KI\n1,2\n");
  EXPECT_EQ(table.column("KI")[0], 2);
  EXPECT_TRUE(refuses([&] { table.column("ki"); }, {"table.csv", "Ki, KI"}));
}

TEST(Tables, WhatIsAmbiguousOrBrokenIsRefusedWithItsLine) {
  const std::vector<std::string> cases[] = {{"cell;g\n1;1,500\n", ":2", "ambiguous"},
                                            {"cell;g\n1;0,5\n2;1.500\n", ":2", "line 3"},
                                            {"cell,g\n1,0,5\n", ":2", "1.5"},
                                            {"g\n0,5\n", ":2", "1.5"},
                                            {"cell,g\n1,2\n3", ":3", "cut short"},
                                            {"cell,g\n1,2\n2,high\n", ":3", "'high'", "'g'"},
                                            {"cell,g\n1,2\n#N/A,3\n", ":3", "'#N/A'"},
                                            {"cell,g\none,2\n2,3\n", ":2", "'one'"},
                                            {"cell,g\n1,2\n2,\"3", ":3", "quotation"},
                                            {"time,v\ns,mV\n1,2\n", ":2", "units"},
                                            {"g,g\n1,2\n", ":1", "two columns"},
                                            {"1,2\n3,4\n", ":1", "no header"},
                                            {"", "no header"}};
  for (const auto &words : cases)
    EXPECT_TRUE(refuses([&] { table_of(words[0]); }, {words.begin() + 1, words.end()})) << words[0];
}

TEST(Tables, RandomNumbersAreReadBackExactly) {
  std::mt19937 random(3);
  for (int trial = 0; trial < 100; ++trial) {
    const char separator = ",;\t "[random() % 4];
    std::vector<std::vector<double>> columns(1 + random() % 4);
    std::string text;
    for (std::size_t row = 0, rows = 1 + random() % 5; row <= rows; ++row)
      for (std::size_t k = 0; k < columns.size(); ++k) {
        if (row > 0)
          columns[k].push_back(
              std::ldexp(std::normal_distribution()(random), int(random() % 200) - 100));
        text += row == 0 ? fmt::format("c{}", k) : fmt::format("{}", columns[k].back());
        text += k + 1 < columns.size() ? separator : '\n';
      }
    EXPECT_EQ(table_of(text).columns, columns) << text;
  }
}

} // namespace
} // namespace emi::test
