// Which axis of an image is which, and how large its voxels are.

#include "fixture.h"

#include <fmt/core.h>
#include <tiffio.h>

namespace emi::test {
namespace {

using Size = std::array<std::size_t, 3>;
using Settings = std::vector<std::string>;

/// In the images made here, a label spells out where its voxel is.
constexpr int label(int x, int y, int z, int channel, int time) {
  return 1 + x + 3 * y + 6 * z + 30 * channel + 90 * time;
}

struct ImageAxes : Builder {
  ImageAxes() : Builder("Image") {}

  static std::string fault(const std::string &name) {
    return "File=" + source_path("tests/faults/files/" + name).string();
  }

  VoxelGrid grid(const Settings &settings) { return std::get<VoxelGrid>(build(settings).shape); }

  /// The samples of 3 x 2 x 4 voxels in 2 channels at 2 times. `order` has the slowest axis first.
  static std::string samples(std::string order, std::map<char, int> at = {}) {
    if (order.empty())
      return {static_cast<char>(label(at['x'], at['y'], at['z'], at['c'], at['t']))};
    const char axis = order[0];
    std::string bytes;
    for (at[axis] = 0; at[axis] < length(axis); ++at[axis])
      bytes += samples(order.substr(1), at);
    return bytes;
  }

  static int length(char axis) { return axis == 'x' ? 3 : axis == 'z' ? 4 : 2; }

  /// One page for each 3 x 2 pixels of `bytes`.
  std::string tiff(const std::string &name, std::string bytes, const std::string &description,
                   int colours = 1, int layout = PLANARCONFIG_CONTIG) const {
    const std::string file = write(name, "");
    TIFF *out = TIFFOpen(file.c_str(), "w");
    const int strips = layout == PLANARCONFIG_CONTIG ? 1 : colours, size = 6 * colours / strips;
    for (std::size_t at = 0; at < bytes.size(); TIFFWriteDirectory(out)) {
      for (const auto &[tag, value] : std::map<int, int>{{TIFFTAG_IMAGEWIDTH, 3},
                                                         {TIFFTAG_IMAGELENGTH, 2},
                                                         {TIFFTAG_BITSPERSAMPLE, 8},
                                                         {TIFFTAG_PHOTOMETRIC, 1},
                                                         {TIFFTAG_SAMPLESPERPIXEL, colours},
                                                         {TIFFTAG_PLANARCONFIG, layout}})
        TIFFSetField(out, tag, value);
      TIFFSetField(out, TIFFTAG_IMAGEDESCRIPTION, description.c_str());
      TIFFSetField(out, TIFFTAG_XRESOLUTION, 1.0);
      TIFFSetField(out, TIFFTAG_YRESOLUTION, 1.0);
      for (int strip = 0; strip < strips; ++strip, at += size)
        TIFFWriteEncodedStrip(out, strip, &bytes[at], size);
    }
    TIFFClose(out);
    return "File=" + file;
  }

  static std::string ome(const std::string &attributes, const std::string &data = "<TiffData/>") {
    return fmt::format(R"(<OME UUID="own"><Image><Pixels {}>{}</Pixels></Image></OME>)", attributes,
                       data);
  }

  void expect_stack(Settings settings, int channel, int time) {
    SCOPED_TRACE(settings[0]);
    settings.insert(settings.end(), {"Voxel size=1", "Margin=1"});
    const VoxelGrid found = grid(settings);
    ASSERT_EQ(found.size, (Size{5, 4, 6}));
    for (int v = 0; v < 24; ++v) {
      const int x = v % 3, y = v / 3 % 2, z = v / 6;
      ASSERT_EQ(found.cell_numbers.at(found.at(x + 1, y + 1, z + 1) - 1),
                label(x, y, z, channel, time));
    }
  }

  /// The file has both further axes, and neither is chosen unasked.
  void expect_choice(const Settings &file) {
    const auto with = [&](Settings more) {
      more.insert(more.begin(), file.begin(), file.end());
      return more;
    };
    expect_stack(with({"Channel=2", "Time point=1"}), 1, 0);
    expect_stack(with({"Channel=1", "Time point=2"}), 0, 1);
    EXPECT_TRUE(refuses(with({"Channel=1"}), {"Image/Time point", "2 time points"}));
    EXPECT_TRUE(refuses(with({"Time point=1"}), {"Image/Channel", "2 channels"}));
    EXPECT_TRUE(refuses(with({"Channel=3", "Time point=1"}), {"Channel", "1 to 2"}));
  }
};

TEST_F(ImageAxes, CalibratedStacksGiveCellsOf24And12) {
  for (const Settings &settings :
       std::vector<Settings>{{fault("tiff_z_unit/labels.tif")},
                             {fault("tiff_ome_size/labels.ome.tif")},
                             {fault("tiff_large_stack/labels.tif")},
                             {fault("tiff_two_times/labels.ome.tif"), "Time point=1"}}) {
    const Census cells(build(settings));
    ASSERT_EQ(cells.mesh.cell_numbers.size(), 2U) << settings[0];
    // TIFF's resolution has single precision.
    EXPECT_NEAR(cells.volume.at(cells.mesh.cell_numbers[0]), 24, 1e-5) << settings[0];
    EXPECT_NEAR(cells.volume.at(cells.mesh.cell_numbers[1]), 12, 1e-5) << settings[0];
    EXPECT_TRUE(logged("Guess: A voxel measures 0.5 x 0.5 x 2 um"));
    EXPECT_TRUE(logged("Guess: Label 0 is the bath. Set Geometry/Image/Extracellular labels"));
  }
}

TEST_F(ImageAxes, AMaskOfOneBitIsOneCell) {
  EXPECT_DOUBLE_EQ(
      Census(build({fault("tiff_one_bit/mask.tif"), "Voxel size=0.5,0.5,2"})).volume.at(1), 36);
}

TEST_F(ImageAxes, APageWithDepthIsAStack) {
  const std::string bytes = file_bytes(fault("tiff_depth/depth.tif").substr(5));
  const VoxelGrid found = grid({fault("tiff_depth/depth.tif"), "Voxel size=1"});
  ASSERT_EQ(found.size, (Size{16, 16, 6}));
  // Its tiles are whole slices, and end the file.
  for (std::size_t v = 0; const char stored : bytes.substr(bytes.size() - found.domain.size())) {
    const Index domain = found.domain[v++];
    ASSERT_EQ(domain == bath_domain ? 0 : found.cell_numbers[domain - 1], stored);
  }
}

TEST_F(ImageAxes, AxesOfLengthOneDropOutInEitherMemoryOrder) {
  const VoxelGrid rows = grid({fault("npy_order/c_order.npy"), "Voxel size=1"});
  EXPECT_TRUE(logged("Guess: The array's indices are y, x. Set Geometry/Image/Array axes"));
  EXPECT_EQ(rows.size, (Size{16, 12, 1}));
  EXPECT_EQ(grid({fault("npy_order/f_order.npy"), "Voxel size=1"}).domain, rows.domain);
  for (const char *name : {"npy_order/c_order.npy", "npy_order/f_order.npy"}) {
    EXPECT_EQ(grid({fault(name), "Voxel size=1", "Array axes=xyz"}).size, (Size{12, 16, 1}));
    EXPECT_FALSE(logged("indices"));
  }
}

TEST_F(ImageAxes, TimesAndColoursDoNotBecomeSpace) {
  EXPECT_TRUE(refuses({fault("tiff_two_times/labels.ome.tif")}, {"Time point", "2 time points"}));
  EXPECT_TRUE(refuses({fault("nrrd_colour/rgb.nrrd"), "Voxel size=1"}, {"Channel", "colours"}));
  EXPECT_EQ(grid({fault("nrrd_colour/rgb.nrrd"), "Voxel size=1", "Channel=1"}).size,
            (Size{12, 8, 1}));
  EXPECT_TRUE(refuses({fault("tiff_z_unit/labels.tif"), "Channel=2"}, {"no axis of channels"}));
}

TEST_F(ImageAxes, AnArrayIsReadInTheOrderThatNamesItsAxes) {
  for (const std::string order : {"tczyx", "tzcyx", "tzyxc", "xyzct"})
    for (const bool is_fortran : {false, true}) {
      std::string shape;
      for (const char axis : order)
        shape += std::to_string(length(axis)) + ", ";
      const std::string header =
          fmt::format("{{'descr': '|u1', 'fortran_order': {}, 'shape': ({}), }}\n",
                      is_fortran ? "True" : "False", shape);
      const std::string file = write(
          "a.npy", std::string("\x93NUMPY\x01\x00", 8) + bytes_of<std::uint16_t>(header.size()) +
                       header +
                       samples(is_fortran ? std::string(order.rbegin(), order.rend()) : order));
      expect_choice({"File=" + file, "Array axes=" + order});
      ASSERT_TRUE(refuses({"File=" + file}, {"5 axes", "Array axes"}));
    }
  EXPECT_TRUE(refuses({fault("npy_order/c_order.npy"), "Array axes=xxy"}, {"xxy", "tzyx"}));
}

TEST_F(ImageAxes, NrrdNamesItsAxesByKindOrDirection) {
  const auto nrrd = [&](const std::string &fields, const std::string &order) {
    return "File=" + write("a.nrrd", "NRRD0004\ntype: uchar\nencoding: raw\n" + fields + "\n\n" +
                                         samples(order));
  };
  expect_choice({nrrd("sizes: 2 3 2 4 2\nkinds: vector domain domain domain time", "tzyxc")});
  const std::string layers = nrrd("sizes: 3 2 4 2\nspace directions: (0,1,0) (2,0,0) (0,0,3) none\n"
                                  "space units: \"mm\" \"um\" \"um\"",
                                  "czyx");
  expect_stack({layers, "Channel=2"}, 1, 0);
  EXPECT_EQ(grid({layers, "Channel=1", "Margin=1"}).spacing, (Point{1, 2000, 3}));
  EXPECT_EQ(grid({nrrd("sizes: 2 3 2 4\nkinds: time space space space\nspacings: 9 1 2 3", "zyxt"),
                  "Time point=2", "Margin=1"})
                .spacing,
            (Point{1, 2, 3}));
  EXPECT_TRUE(logged("names no unit"));
  EXPECT_TRUE(refuses({nrrd("sizes: 2 3 2 4", "zyxc")}, {"4 axes"}));
}

TEST_F(ImageAxes, ATiffsDescriptionOrdersItsPages) {
  const std::string sizes = R"( SizeZ="4" SizeC="2" SizeT="2")";
  expect_choice(
      {tiff("imagej.tif", samples("tzcyx"), "ImageJ=1\nimages=16\nchannels=2\nframes=2")});
  expect_choice({tiff("a.ome.tif", samples("cztyx"), ome(R"(DimensionOrder="XYTZC")" + sizes))});
  expect_choice(
      {tiff("rgb.ome.tif", samples("ztyxc"), ome(R"(DimensionOrder="XYCTZ")" + sizes), 2)});
  expect_choice(
      {tiff("shaped.tif", samples("zctyx"), R"({"shape": [4,2,2,2,3], "axes": "ZCTYX"})")});
  expect_stack({tiff("planar.tif", samples("zcyx"), "", 2, PLANARCONFIG_SEPARATE), "Channel=2"}, 1,
               0);

  const std::string unnamed = tiff("unnamed.tif", samples("tzyx"), R"({"shape": [2,4,2,3,1]})");
  EXPECT_TRUE(refuses({unnamed}, {"does not name its axes", "Time point"}));
  expect_stack({unnamed, "Time point=2"}, 0, 1);
  expect_stack({tiff("appended.tif", samples("zyx"), R"({"shape": [2,3]})")}, 0, 0);
}

TEST_F(ImageAxes, OmeSaysWhichPagesAndFilesHoldAPlane) {
  std::string backwards, bytes;
  for (int z = 3; z >= 0; --z) {
    backwards +=
        fmt::format(R"(<TiffData IFD="{}" FirstZ="{}"><UUID>own</UUID></TiffData>)", 3 - z, z);
    bytes += samples("yx", {{'z', z}});
  }
  const std::string elsewhere = R"(<TiffData FirstC="1" PlaneCount="4"><UUID>b</UUID></TiffData>)";
  expect_stack({tiff("a.tif", bytes, ome(R"(SizeZ="4" SizeC="2")", backwards + elsewhere))}, 0, 0);
  EXPECT_TRUE(refuses({tiff("a.tif", bytes, ome(R"(SizeZ="5")"))}, {"5 slices", "folder"}));
  const std::string units = R"(SizeZ="4" PhysicalSizeX="2" PhysicalSizeXUnit="µm" )"
                            R"(PhysicalSizeY="500" PhysicalSizeYUnit="nm" PhysicalSizeZ="3")";
  EXPECT_NEAR(
      squared_distance(grid({tiff("a.tif", bytes, ome(units)), "Margin=1"}).spacing, {2, 0.5, 3}),
      0, 1e-24);
}

TEST_F(ImageAxes, ImageJsFramesAreSlicesUnlessTheyAreTimed) {
  const std::string frames = "ImageJ=1\nimages=4\nframes=4\nunit=um\n";
  expect_stack({tiff("a.tif", samples("zyx"), frames)}, 0, 0);
  EXPECT_TRUE(logged("frames are slices"));
  EXPECT_EQ(grid({tiff("a.tif", samples("zyx"), frames), "Time point=2", "Margin=1"}).size[2], 3U);
  EXPECT_TRUE(logged("no distance between slices"));
  EXPECT_TRUE(refuses({tiff("a.tif", samples("zyx"), frames + "finterval=2")}, {"4 time points"}));
}

TEST_F(ImageAxes, DamagedDescriptionsAreReadOrRefused) {
  for (const std::string name : {"tiff_depth/depth.tif", "tiff_large_stack/labels.tif",
                                 "tiff_ome_size/labels.ome.tif", "tiff_one_bit/mask.tif"})
    EXPECT_GT(count_refusals("a.tif", file_bytes(fault(name).substr(5)), 100,
                             [&](const std::string &file) {
                               build({"File=" + file, "Voxel size=1"});
                             }),
              10)
        << name;
}

} // namespace
} // namespace emi::test
