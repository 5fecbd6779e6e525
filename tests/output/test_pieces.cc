#include "output/compare/transfer.h"
#include "output/folder.h"
#include "output/recording/marks.h"
#include "output/report/sketch.h"
#include "output/vtu/vtu_writer.h"
#include "support/support.h"

#include <numeric>
#include <random>
#include <set>

namespace emi {
namespace {
namespace fs = std::filesystem;

TEST(Marks, TwoIntervalsThatShareMultiplesAskForNoSliverOfAStep) {
  Marks tenths(0.1, 0.9), thirds(0.3, 0.9);
  int landings = 0;
  for (double time = 0; time < 0.9; ++landings) {
    tenths.pass_all_until(time);
    thirds.pass_all_until(time);
    const double next = std::min(tenths.next(), thirds.next());
    EXPECT_NEAR(next - time, 0.1, 1e-12);
    time = next;
  }
  EXPECT_EQ(landings, 9);
  EXPECT_EQ(thirds.count(), 4);
}

TEST(Csv, TextIsNeverAFormulaOrTwoFields) {
  EXPECT_EQ(csv_text("soma v"), "soma v");
  EXPECT_EQ(csv_text("@SUM(A1)"), "'@SUM(A1)");
  EXPECT_EQ(csv_text("-a,\"b\""), "\"'-a,\"\"b\"\"\"");
}

TEST(FolderLock, RefusesASecondRunUntilTheFirstHasGone) {
  const test::Scratch scratch;
  const auto take = [&] { return FolderLock(scratch.path() / "out", {}); };
  {
    const FolderLock first = take();
    EXPECT_TRUE(test::refuses(take, {"Another run", "--output"}));
  }
  EXPECT_NO_THROW(take());
}

TEST(FolderLock, DeletesOnlyTheFilesThatARunWrites) {
  const test::Scratch scratch;
  scratch.write("summary.json", R"({"program": "emi"})");
  for (const char *name : {"beats.csv", "notes.csv"})
    scratch.write(name, "");
  Log log;
  FolderLock(scratch.path(), {}).clear(log, true);
  const std::set<fs::path> left(fs::directory_iterator(scratch.path()), {});
  EXPECT_EQ(left, (std::set{scratch.path() / "notes.csv", scratch.path() / ".emi-lock"}));
}

/// A cube of n³ hexahedra, or of six tetrahedra for each, with its inner nodes shaken.
FrameGrid cube(ElementType type, Index n, unsigned seed, float shift = 0, Tag cell = 0) {
  FrameGrid grid{.type = type};
  std::mt19937 random(seed);
  std::uniform_real_distribution<float> shake(-0.15F, 0.15F);
  const Index m = n + 1;
  for (Index node = 0; node < m * m * m; ++node) {
    const std::array at = {node % m, node / m % m, node / m / m};
    auto &p = grid.nodes.emplace_back();
    for (std::size_t a = 0; a < 3; ++a)
      p[a] = (float(at[a]) + (at[a] % n != 0 ? shake(random) : 0)) / float(n);
    p[0] += shift;
    if (std::ranges::max(at) == n)
      continue;
    std::array strides = {Index{1}, m, m * m};
    if (type == ElementType::hexahedron)
      for (const Index layer : {node, node + m * m})
        grid.corners.insert(grid.corners.end(), {layer, layer + 1, layer + 1 + m, layer + m});
    else
      do
        grid.corners.insert(
            grid.corners.end(),
            {node, node + strides[0], node + strides[0] + strides[1], node + 1 + m + m * m});
      while (std::ranges::next_permutation(strides).found);
  }
  grid.cell.assign(grid.nodes.size(), cell);
  return grid;
}

FrameGrid joined(FrameGrid a, const FrameGrid &b) {
  for (const Index corner : b.corners)
    a.corners.push_back(Index(a.nodes.size()) + corner);
  a.nodes.insert(a.nodes.end(), b.nodes.begin(), b.nodes.end());
  a.cell.insert(a.cell.end(), b.cell.begin(), b.cell.end());
  return a;
}

/// Linear in each cell, with a jump between cells.
std::vector<double> linear_field(const FrameGrid &grid) {
  std::vector<double> values;
  for (std::size_t k = 0; k < grid.nodes.size(); ++k)
    values.push_back(double(10 * grid.cell[k]) + grid.nodes[k][0] - 2 * grid.nodes[k][1] +
                     3 * grid.nodes[k][2]);
  return values;
}

TEST(Transfer, ReproducesALinearFieldOnEachSideOfADisc) {
  for (const ElementType type : {ElementType::hexahedron, ElementType::tetrahedron}) {
    const FrameGrid source = joined(cube(type, 7, 1, 0, 1), cube(type, 6, 2, 1, 2));
    const FrameGrid target = joined(cube(ElementType::hexahedron, 5, 3, 0, 1),
                                    cube(ElementType::hexahedron, 4, 4, 1, 2));
    const Transfer transfer = make_transfer(source, target, true);
    ASSERT_EQ(transfer.nodes.size(), target.nodes.size());
    const std::vector<double> given = linear_field(source), exact = linear_field(target);
    // A node counts as inside an element to 1e-5 of its size.
    for (std::size_t k = 0; k < transfer.nodes.size(); ++k)
      ASSERT_NEAR(transfer.values.value(k, given.data()), exact[transfer.nodes[k]], 2e-5);
  }
}

TEST(Transfer, FindsALargeElementBesideManySmallOnes) {
  const ElementType type = ElementType::hexahedron;
  const FrameGrid source = joined(cube(type, 1, 1), cube(type, 16, 2, 1));
  const FrameGrid target = cube(type, 12, 3);
  const Transfer transfer = make_transfer(source, target, false);
  ASSERT_EQ(transfer.nodes.size(), target.nodes.size());
  const std::vector<double> given = linear_field(source), exact = linear_field(target);
  for (std::size_t k = 0; k < transfer.nodes.size(); ++k)
    ASSERT_NEAR(transfer.values.value(k, given.data()), exact[k], 2e-5);
}

TEST(Transfer, KeepsTheValueOfANodeThatHangsOnALargerElement) {
  const ElementType type = ElementType::hexahedron;
  FrameGrid thin = cube(type, 1, 1, 1);
  for (auto &node : thin.nodes)
    node = {node[0] == 1 ? 1 : 2.5F, node[1] / 2, node[2] / 2};
  const FrameGrid source = joined(cube(type, 1, 1), thin);
  std::vector<double> values(source.nodes.size());
  const std::size_t hanging = 8 + 6; // In the middle of the large element's face.
  values[hanging] = 1;
  EXPECT_EQ(make_transfer(source, thin, false).values.value(6, values.data()), 1);
}

TEST(Transfer, LeavesOutNodesFarFromTheSource) {
  const FrameGrid source = cube(ElementType::hexahedron, 4, 1);
  const FrameGrid target = joined(cube(source.type, 3, 2), cube(source.type, 3, 3, 5));
  EXPECT_EQ(make_transfer(source, target, false).nodes.size(), target.nodes.size() / 2);
}

/// The side of a cylinder along x, of radius 1.
FrameGrid tube(Index rings, float length, float y, Tag cell) {
  constexpr Index around = 16;
  FrameGrid grid{.type = ElementType::quadrilateral};
  for (Index node = 0; node < rings * around; ++node) {
    const Index ring = node / around, next = ring * around + (node + 1) % around;
    const float angle = float(node % around) * 6.2831853F / around;
    grid.nodes.push_back(
        {length * float(ring) / float(rings - 1), y + std::cos(angle), std::sin(angle)});
    if (ring + 1 < rings)
      grid.corners.insert(grid.corners.end(), {node, next, next + around, node + around});
  }
  grid.cell.assign(grid.nodes.size(), cell);
  return grid;
}

TEST(Sketch, KeepsEverySlenderCellWholeAndApartWithinItsBudget) {
  const FrameGrid grid = joined(tube(200, 500, 0, 1), tube(200, 500, 2, 2));
  for (const std::size_t most : {16, 100, 1000, 6400}) {
    const Sketch sketch = sketch_of(grid, most);
    EXPECT_LE(sketch.nodes.size(), most);
    std::set<std::pair<Tag, float>> drawn;
    for (const auto &triangle : sketch.triangles)
      for (const Index corner : triangle) {
        const Index node = sketch.nodes.at(corner);
        ASSERT_EQ(grid.cell[node], grid.cell[sketch.nodes[triangle[0]]]);
        drawn.emplace(grid.cell[node], grid.nodes[node][0]);
      }
    for (const Tag cell : {1, 2})
      EXPECT_TRUE(drawn.contains({cell, 0}) && drawn.contains({cell, 500})) << most;
  }
  EXPECT_LE(sketch_of(grid, 8).nodes.size(), 8U); // Fewer than eight for each cell.
}

/// Two copies of a grid as two cells; the second's values are means of two unknowns.
class TwoPieces : public Space {
public:
  explicit TwoPieces(FrameGrid grid) : grid_(std::move(grid)) {}
  std::optional<Trace> locate(Region, const Point &) const override { return {}; }
  std::size_t piece_count(Region) const override { return 2; }
  Piece piece(Region, std::size_t k) const override {
    Piece piece{.type = grid_.type, .corners = grid_.corners};
    piece.cell.assign(grid_.element_count(), Index(k));
    piece.values.start.resize(k);
    for (Index node = 0; node < grid_.nodes.size(); ++node) {
      piece.nodes.push_back({grid_.nodes[node][0], grid_.nodes[node][1], grid_.nodes[node][2]});
      piece.values.index.push_back(node);
      if (k == 0)
        continue;
      piece.values.index.push_back(node + 1);
      piece.values.weight.insert(piece.values.weight.end(), {0.5, 0.5});
      piece.values.start.push_back(piece.values.index.size());
    }
    return piece;
  }

private:
  FrameGrid grid_;
};

class NoBath : public Bath {
  void apply(std::span<const double>, std::span<double>) const override {}
  void apply(std::span<const float>, std::span<float>) const override {}
  SparseMatrix matrix() const override { return {}; }
  std::unique_ptr<Preconditioner> make_preconditioner() const override { return {}; }
};

/// Returns the grid that the file should hold.
FrameGrid write_frame(const fs::path &file, Index n) {
  const FrameGrid grid = cube(ElementType::hexahedron, n, 1, 0, 7);
  Tissue tissue;
  tissue.shapes.resize(1);
  tissue.cells = {{.number = 7}, {.number = 1LL << 40}};
  tissue.bath = std::make_unique<NoBath>();
  tissue.space = std::make_unique<TwoPieces>(grid);
  std::vector<double> u(grid.nodes.size() + 1);
  std::iota(u.begin(), u.end(), 0.0);
  VtuWriter(tissue, Region::intracellular, false, file.parent_path()).write(file, 0, {{"u_i", u}});
  return joined(grid, cube(ElementType::hexahedron, n, 1, 0, 1LL << 40));
}

TEST(Frames, ReadBackAsWrittenAlsoWhenTheyFillTheirLastBlock) {
  for (const Index n : {1, 31}) {
    const test::Scratch scratch;
    const FrameGrid grid = write_frame(scratch.path() / "a.vtu", n);
    VtuReader reader(scratch.path() / "a.vtu");
    EXPECT_TRUE(reader.grid() == grid);
    const std::vector<double> u = reader.field("u_i", grid.nodes.size());
    for (std::size_t k = 0, half = u.size() / 2; k < u.size(); ++k)
      ASSERT_EQ(u[k], k < half ? double(k) : double(k - half) + 0.5);
  }
}

TEST(Frames, DamageIsRefusedOrChangesNothing) {
  const test::Scratch scratch;
  const FrameGrid grid = write_frame(scratch.path() / "a.vtu", 3);
  const std::string whole = test::file_bytes(scratch.path() / "a.vtu");
  const std::vector<double> u = VtuReader(scratch.path() / "a.vtu").field("u_i", grid.nodes.size());
  std::mt19937 random(5);
  int refused = 0;
  for (int trial = 0; trial < 500; ++trial) {
    std::string bytes = whole;
    if (trial % 5 == 0)
      bytes.resize(random() % bytes.size());
    else
      bytes[random() % bytes.size()] = char(random());
    try {
      VtuReader reader(scratch.write("b.vtu", bytes));
      EXPECT_TRUE(reader.grid().corners == grid.corners);
      EXPECT_TRUE(reader.field("u_i", u.size()) == u);
    } catch (const InputError &) {
      ++refused;
    }
  }
  EXPECT_GT(refused, 200);
}

} // namespace
} // namespace emi
