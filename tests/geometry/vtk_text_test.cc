#include <emi/geometry/meanwhile.h>
#include <emi/geometry/mesh_file.h>

#include "support/support.h"

namespace emi::test {
namespace {

/// As ParaView writes text: with a compressor that nothing uses, and keys after the numbers.
std::string tetrahedron(const std::string &last_point) {
  return R"(<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="BigEndian" header_type="UInt32" compressor="vtkZLibDataCompressor">
<UnstructuredGrid><Piece NumberOfPoints="4" NumberOfCells="1">
<Points><DataArray type="Float32" Name="Points" NumberOfComponents="3" format="ascii">
0 0 0	0.1 0 0 0 1e-1 0 )" +
         last_point + R"(<InformationKey name="L2_NORM_RANGE" location="vtkDataArray" length="2">
<Value index="0">0</Value><Value index="1">1</Value></InformationKey></DataArray></Points>
<Cells><DataArray type="Int64" Name="connectivity" format="ascii">0 1 2 3</DataArray>
<DataArray type="Int16" Name="offsets" format="ascii">4</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">10</DataArray></Cells>
<CellData><DataArray type="Int64" Name="tag" format="ascii">5000000000</DataArray></CellData>
</Piece></UnstructuredGrid></VTKFile>)";
}

TEST(VtuInText, KeepsEachNumberInThePrecisionOfItsType) {
  const Scratch scratch;
  for (const char *point : {"0 0 -2.5", "+0 0 -2.5\r\n"}) {
    const RawMesh raw = read_mesh_file(scratch.write("a.vtu", tetrahedron(point)), {});
    EXPECT_EQ(raw.nodes, (std::vector<Point>{{0, 0, 0}, {0.1F, 0, 0}, {0, 0.1F, 0}, {0, 0, -2.5}}));
    EXPECT_EQ(raw.blocks.at(0).nodes, (std::vector<Index>{0, 1, 2, 3}));
    EXPECT_EQ(raw.blocks.at(0).arrays.at(0).values, std::vector{5e9});
  }
}

TEST(VtuInText, IsRefusedIfANumberIsMissingOrNone) {
  const Scratch scratch;
  for (const char *point : {"0 0", "0 x 1"})
    EXPECT_TRUE(refuses([&] { read_mesh_file(scratch.write("a.vtu", tetrahedron(point)), {}); },
                        {"a.vtu"}));
}

TEST(Meanwhile, DoesItsWorkOnceWhileAHelperReads) {
  const Scratch scratch;
  int calls = 0;
  const Meanwhile waiting([&] { ++calls; });
  for (int k = 0; k < 2; ++k)
    EXPECT_EQ(read_mesh_file(scratch.write("a.vtu", tetrahedron("0 0 1")), {}).nodes.size(), 4);
  EXPECT_EQ(calls, 1);
}

} // namespace
} // namespace emi::test
