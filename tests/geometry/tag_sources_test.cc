// Where a mesh's tags come from, and which of them are bath.

#include "mesh_case.h"

#include <emi/geometry/bath.h>

#include <fmt/core.h>

namespace emi::test {
namespace {

struct TagSources : MeshCase {
  /// An XDMF file of one grid.
  std::string xdmf(const std::string &name, const std::string &grid) const {
    return scratch.write(name, "<Xdmf><Domain><Grid>" + grid + "</Grid></Domain></Xdmf>");
  }

  static std::string cell_array(const std::string &attributes, const std::string &values) {
    return fmt::format(R"(<Attribute Center="Cell" {}><DataItem>{}</DataItem></Attribute>)",
                       attributes, values);
  }

  static std::string topology(const std::string &attributes, const std::string &nodes) {
    return fmt::format("<Topology {}><DataItem>{}</DataItem></Topology>", attributes, nodes);
  }

  /// Of two squares side by side, of areas 2 and 1.
  const std::string points =
      R"(<Geometry Type="XY"><DataItem>0 0 2 0 3 0 0 1 2 1 3 1</DataItem></Geometry>)";
  const std::string squares = topology(R"(Type="Quadrilateral")", "0 1 4 3 1 2 5 4");
};

TEST_F(TagSources, OpenCarpListsTheBathOrTheCells) {
  const std::string stem = fault("opencarp_extra/emi_mode");
  EXPECT_EQ(build(stem + ".elem").cell_numbers, (std::vector<Tag>{1, 2}));
  EXPECT_TRUE(logged("The tags 100, 101 are the bath: emi_mode.extra"));
  EXPECT_EQ(build(stem + ".pts", {"Extracellular tags=100"}).cell_numbers.size(), 3U);

  scratch.write("a.pts", file_bytes(stem + ".pts"));
  const std::string mesh = scratch.write("a.elem", file_bytes(stem + ".elem"));
  EXPECT_EQ(build(mesh).cell_numbers.size(), 3U);
  scratch.write("a.intra", "2\r\n1\r\n2");
  EXPECT_EQ(build(mesh).cell_numbers, (std::vector<Tag>{1, 2}));
  scratch.write("a.extra", "2\n100\n");
  EXPECT_EQ(build(mesh).cell_numbers, (std::vector<Tag>{1, 2}));
  EXPECT_TRUE(logged("Skipped a list of tags"));
  scratch.write("a.extra", "1\n100\n");
  build(mesh);
  EXPECT_TRUE(logged("Tag 101 is not in exactly one"));
}

TEST_F(TagSources, ARunWarnsOfABathInTwoTags) {
  EXPECT_EQ(build(write_bath_in_halves(scratch)).cell_numbers.size(), 3U);
  EXPECT_TRUE(logged("the tags 100, 101 together look like one bath"));
}

TEST_F(TagSources, AKeyNamesDolfinsFileOfTags) {
  const std::string mesh = fault("dolfin_tag_file/grid3.xml");
  expect_volumes(build(mesh, {"Tag file=" + fault("dolfin_tag_file/grid_regions3.xml")}), {8, 1});
  EXPECT_TRUE(refuses([&] { build(mesh); }, {"no tags", "Geometry/Mesh/Tag file"}));
  EXPECT_TRUE(refuses([&] { build(mesh, {"Tag file=" + mesh}); }, {"no file of tags"}));
  const std::string other = scratch.write(
      "a.xml",
      R"(<dolfin><mesh_function dim="2"><entity index="0" value="1"/></mesh_function></dolfin>)");
  EXPECT_TRUE(refuses([&] { build(mesh, {"Tag file=" + other}); }, {"a.xml", "18 elements"}));
  EXPECT_TRUE(
      refuses([&] { build(fault("xdmf/order.xmf"), {"Tag file=" + other}); }, {"own format"}));
}

TEST_F(TagSources, XdmfTagsMayBeApartWithOrWithoutThePoints) {
  const std::string mesh = xdmf("mesh.xdmf", points + squares);
  const std::string tags =
      topology(R"(Type="Quadrilateral")", "1 2 5 4 0 1 4 3") + cell_array(R"(Name="f")", "5 1");
  const std::string include = R"x(<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>)x";
  for (const std::string &geometry : {points, include})
    expect_volumes(build(mesh, {"Tag file=" + xdmf("tags.xdmf", geometry + tags)}), {2, 1});
  EXPECT_TRUE(refuses([&] { build(xdmf("tags.xdmf", include + tags)); }, {"Tag file"}));

  const std::string faces =
      xdmf("faces.xdmf", topology(R"(Type="Polyline")", "0 3") + cell_array(R"(Name="g")", "40"));
  EXPECT_EQ(build(xdmf("a.xdmf", points + tags), {"Tag file=" + faces}).face_tags,
            std::vector<Tag>{40});
  const std::string stray = xdmf("b.xdmf", topology(R"(Type="Quadrilateral")", "0 2 5 3") +
                                               cell_array(R"(Name="f")", "1"));
  EXPECT_TRUE(refuses([&] { build(mesh, {"Tag file=" + stray}); }, {"b.xdmf", "not tags for"}));
}

TEST_F(TagSources, XdmfArraysOfTypeNoneCount) {
  expect_volumes(build(fault("xdmf/type_none.xmf")), {50000, 2000, 2000});
  const std::string grid = points + squares + cell_array(R"(Name="tag" Type="None")", "1 2") +
                           cell_array(R"(Name="fibre" Type="None")", "1 0 0 0 1 0");
  expect_volumes(build(xdmf("a.xmf", grid)), {2, 1});
  EXPECT_TRUE(refuses([&] { build(xdmf("a.xmf", grid + cell_array(R"(Name="part")", "0 1"))); },
                      {"tag, part"}));
}

TEST_F(TagSources, XdmfOrdersItsNodesAndMayHaveMore) {
  expect_volumes(build(fault("xdmf/order.xmf")), {50000, 2000, 2000});
  expect_volumes(build(fault("xdmf/cubic.xdmf")), {40.5, 40.5});
  const auto ordered = [&](const std::string &order) {
    return xdmf("a.xmf",
                points + cell_array("", "1 2") +
                    topology(R"(Type="Quadrilateral" Order=")" + order + "\"", "1 4 0 3 2 5 1 4"));
  };
  expect_volumes(build(ordered("2 0 1 3")), {2, 1});
  for (const char *order : {"0 1 2", "0 1 1 2", "1 2 3 4"})
    EXPECT_TRUE(refuses([&] { build(ordered(order)); }, {"Order"})) << order;
}

TEST_F(TagSources, EachGuessIsLoggedWithItsKeyUntilThatIsSet) {
  const std::vector<std::string> keys{"Tag array", "Extracellular tags", "Length unit"};
  build(fault("xdmf/order.xmf"));
  for (const std::string &key : keys)
    EXPECT_TRUE(logged("Set Geometry/Mesh/" + key + " to settle it")) << key;
  build(fault("xdmf/order.xmf"), {keys[0] + "=tag", keys[1] + "=0", keys[2] + "=um"});
  EXPECT_FALSE(logged("Guess"));
}

/// The bath that is proposed for a picture of square elements, in which each digit is a tag.
std::vector<Tag> proposed_bath(const std::vector<std::string> &rows, std::vector<Tag> named = {}) {
  const auto width = static_cast<Index>(rows[0].size() + 1);
  RawMesh raw{.blocks = {{Shape::quadrilateral, 4, {}, {{"tag"}}}}};
  for (Index j = 0; j <= rows.size(); ++j)
    for (Index i = 0; i < width; ++i) {
      raw.nodes.push_back({1.0 * i, 1.0 * j, 0});
      if (const Index n = i + j * width; j < rows.size() && i + 1 < width) {
        ElementBlock &block = raw.blocks[0];
        block.nodes.insert(block.nodes.end(), {n, n + 1, n + width + 1, n + width});
        block.arrays[0].values.push_back(rows[j][i] - '0');
      }
    }
  Log log;
  const TaggedMesh mesh = mend(raw, {.bath_tags = TagList{}}, log);
  return propose_bath(mesh, summarise(mesh), {.named = std::move(named)}).tags;
}

TEST(BathProposal, JoinsBlocksAndJackets) {
  EXPECT_EQ(proposed_bath({"111222", "177772", "177772", "333444"}),
            (std::vector<Tag>{1, 2, 3, 4}));
  EXPECT_EQ(proposed_bath({"111111111111", "777777888888", "222222222222"}),
            (std::vector<Tag>{1, 2}));
  EXPECT_EQ(proposed_bath({"11111", "12221", "12721", "12221", "11111"}), (std::vector<Tag>{1, 2}));
  EXPECT_EQ(proposed_bath({"11111111", "17122211", "11128211", "11122211", "11111111"}, {2}),
            (std::vector<Tag>{1, 2}));
}

TEST(BathProposal, LeavesCutCellsAndOrganellesAlone) {
  const std::vector<Tag> one{1};
  EXPECT_EQ(proposed_bath({"2211111", "2211711", "1111111", "1113311"}), one);
  EXPECT_EQ(proposed_bath({"111111111", "222333444", "111111111"}), one);
  EXPECT_EQ(proposed_bath({"11111111", "17122211", "11128211", "11122211", "11111111"}), one);
  EXPECT_EQ(proposed_bath({"11123", "11123"}), one);
}

} // namespace
} // namespace emi::test
