#include "output/recording/activity.h"
#include "output/table_file.h"
#include "output/vtu/vtu_reader.h"
#include "support/support.h"

#include <emi/output/stored_table.h>
#include <emi/output/text_file.h>
#include <emi/parallel/memory_archive.h>

#include <fstream>
#include <random>
#include <set>

namespace emi {
namespace {

/// Cells of 1 to 12 points, but for one with none and one with thousands.
Tissue scattered_cells(Index count) {
  Tissue tissue;
  Interface &interface = tissue.interface;
  for (Index cell = 0; cell < count; ++cell) {
    tissue.cells.push_back({.number = 2 * cell + 1, .volume = 1});
    const Index points = cell == 7 ? 0 : cell == 1500 ? 5000 : 1 + cell % 12;
    for (Index k = 0; k < points; ++k) {
      interface.cell.push_back(cell);
      interface.area.push_back(1 + k % 3);
    }
  }
  interface.position.resize(interface.membrane_points = interface.size());
  return tissue;
}

/// Each cell's mean v rises through 0 at 1 + cell / 1000 ms, and again 10 ms later. Its points
/// differ from that by their area's distance from the area-weighted mean area.
void record(const Tissue &tissue, CellActivity &activity, int first_step, int last_step) {
  const Interface &interface = tissue.interface;
  std::vector<double> area(tissue.cells.size()), squares(area.size()), v(interface.size());
  for (std::size_t p = 0; p < v.size(); ++p) {
    area[interface.cell[p]] += interface.area[p];
    squares[interface.cell[p]] += interface.area[p] * interface.area[p];
  }
  for (int step = first_step; step < last_step; ++step) {
    const double time = 0.5 * step;
    for (std::size_t p = 0; p < v.size(); ++p) {
      const Index cell = interface.cell[p];
      const double since = std::remainder(time - 1 - cell / 1000.0, 10);
      v[p] = std::clamp(80 * std::min(since, 3 - since), -80.0, 80.0) +
             10 * (interface.area[p] - squares[cell] / area[cell]);
    }
    activity.record(time, v);
  }
}

TEST(ManyCells, EachHasTheBeatsOfItsOwnMeanAlsoAcrossACheckpoint) {
  const Tissue tissue = scattered_cells(2100);
  CellActivity first(tissue, 0), second(tissue, 0);
  record(tissue, first, 0, 24); // Some have beaten once, and some twice.
  MemoryArchive archive;
  first.transfer(archive);
  archive.rewind();
  second.transfer(archive);
  record(tissue, first, 24, 36);
  record(tissue, second, 24, 36);

  const Columns beats = second.beats(Audience::first_rank);
  EXPECT_TRUE(csv_table(beats) == csv_table(first.beats(Audience::first_rank)));
  const auto &numbers = std::get<std::vector<std::int64_t>>(beats[0].values);
  const auto &activation = std::get<std::vector<double>>(beats[2].values);
  ASSERT_EQ(numbers.size(), 2 * 2099U);
  for (std::size_t row = 0; row < numbers.size(); ++row) {
    const std::size_t cell = row / 2 + (row / 2 >= 7 ? 1 : 0);
    ASSERT_EQ(numbers[row], std::int64_t(2 * cell + 1));
    ASSERT_NEAR(activation[row], 1 + cell / 1000.0 + 10 * (row % 2), 1e-12) << row;
  }
}

TEST(ManyCells, NumbersAreWrittenAsPrintfDoes) {
  std::mt19937_64 random(1);
  std::vector<double> values{0, -0.0, 1e10, 9999999999.5, 1e-5, 0.0001, INFINITY};
  for (int k = 0; k < 2000; ++k)
    values.push_back(std::ldexp(double(std::int64_t(random())), k % 200 - 160));
  for (const double value : values) {
    char wanted[32];
    std::snprintf(wanted, sizeof wanted, "%.10g", value);
    ASSERT_EQ(csv_number(value), wanted);
  }
}

TEST(ManyCells, ALongTableIsReadBackAsTheCarefulReaderDoesAndRefusedIfCut) {
  const test::Scratch scratch;
  const std::filesystem::path file = scratch.path() / "cells.csv";
  std::vector<std::int64_t> numbers;
  std::vector<double> values;
  for (int k = 0; k < 140'000; ++k) {
    numbers.push_back(k);
    values.push_back(k % 5 == 0 ? NAN : k / 8.0);
  }
  const Columns columns{{"cell", numbers}, {"a", values}, {"b", values}};
  write_table(file, columns);
  const Table table = read_stored_table(file);
  EXPECT_EQ(table.lines.back(), 140'001U);
  EXPECT_TRUE(csv_table({{"cell", table.column("cell")},
                         {"a", table.column("a")},
                         {"b", table.column("b")}}) == csv_table(columns));

  std::filesystem::resize_file(file, 300'000);
  std::ofstream(file, std::ios::app) << "\n7,8";
  EXPECT_THROW(read_stored_table(file), InputError);
}

TEST(ManyCells, ASampleOfALatticeMeetsEveryColumn) {
  const std::vector<std::size_t> chosen = scatter(1'000'000, 10'000);
  std::set<std::size_t> columns;
  for (std::size_t k = 0; k < chosen.size(); ++k) {
    ASSERT_EQ(chosen[k] / 100, k);
    if (k < 1000)
      columns.insert(chosen[k] % 100);
  }
  EXPECT_EQ(columns.size(), 100U);
  EXPECT_EQ(scatter(3, 10), (std::vector<std::size_t>{0, 1, 2}));
}

} // namespace
} // namespace emi
