#include "builders.h"
#include "formats/formats.h"
#include "grids.h"
#include "label_image.h"
#include "mesh/guess.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <numeric>

namespace emi::builders {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view section_name = "Image";
constexpr Key file_key{.name = "File",
                       .help = "A stack of labels: .tif, .nrrd, .nhdr, .npy, .vti, or a folder of "
                               "TIFF slices. Its first voxel has a corner at the origin."};
constexpr Key voxel_key{.name = "Voxel size",
                        .fallback = "auto",
                        .unit = "um",
                        .help = "One value, or one for each of x, y and z. auto takes the file's.",
                        .range = positive};
constexpr Key bath_key{.name = "Extracellular labels",
                       .fallback = "0",
                       .help = "Every other label is a cell, and keeps its number."};
constexpr Key margin_key{.name = "Margin",
                         .fallback = "0",
                         .unit = "um",
                         .help = "Bath to add around the image, rounded up to whole voxels: one "
                                 "value, or one for each axis.",
                         .range = non_negative};
constexpr Key split_key{.name = "Split labels",
                        .fallback = "false",
                        .help = "Makes each connected piece of a label a cell. The largest keeps "
                                "the number, and the others follow the highest label."};
constexpr Key area_key{.name = "Correct area",
                       .fallback = "false",
                       .help = "Gives membranes and discs the area of the smooth surface that the "
                               "voxels sample. A staircase has up to 1.7 times as much."};
constexpr Key axes_key{.name = "Array axes",
                       .fallback = "zyx",
                       .help = "The order of the indices of a .npy array, with c for an axis of "
                               "channels and t for one of time.",
                       .choices = "zyx|xyz|czyx|tzyx|zcyx|zyxc|tczyx|tzcyx|tzyxc|xyzc|xyzt|xyzct|"
                                  "cxyz|txyz|cyx|tyx|yxc|tcyx|tyxc"};
constexpr Key channel_key{
    .name = "Channel",
    .help = "Which of an image's several channels or colours holds the labels, from 1.",
    .range = {.low = 1}};
constexpr Key time_key{.name = "Time point",
                       .help = "Which of an image's several time points to take, from 1.",
                       .range = {.low = 1}};
constexpr Key array_key{.name = "Label array",
                        .help = "The array of a .vti file; by default its only one."};

bool is_tiff(const fs::path &file) {
  const std::string extension = folded(file.extension().string());
  return extension == ".tif" || extension == ".tiff";
}

/// Shorter names first, so that slice 9 comes before slice 10.
std::vector<fs::path> slices_in(const Value &folder) {
  std::vector<fs::path> files;
  std::error_code error;
  for (const auto &entry : fs::directory_iterator(folder.path(), error))
    if (is_tiff(entry.path()) && !entry.path().filename().string().starts_with('.'))
      files.push_back(entry.path());
  if (files.empty())
    folder.fail("this folder holds no .tif files. Name the image's file, or a folder of slices.");
  std::ranges::sort(files, {}, [](const fs::path &f) { return std::pair(f.native().size(), f); });
  for (const fs::path &file : files)
    require_file(file, folder.place());
  return files;
}

ImageKeys image_keys(const Section &section) {
  return {section[axes_key], section[channel_key], section[time_key]};
}

LabelImage read_image(const Section &section) {
  const ImageKeys keys = image_keys(section);
  const Value value = section[file_key];
  const fs::path file = value.path();
  const std::string extension = folded(file.extension().string());
  if (extension != ".npy" && !section[axes_key].is("zyx"))
    section[axes_key].fail("only a .npy file leaves the order of its axes open. Remove this key.");
  if (extension != ".vti" && section[array_key].is_set())
    section[array_key].fail("only a .vti file has named arrays. Remove this key.");
  std::error_code error;
  if (fs::is_directory(file, error))
    return read_tiff(slices_in(value), keys);
  require_file(file, value.place());
  if (is_tiff(file))
    return read_tiff({file}, keys);
  if (extension == ".npy")
    return read_npy(file, keys);
  if (extension == ".nrrd" || extension == ".nhdr")
    return read_nrrd(file, keys);
  if (extension == ".vti") {
    for (const ImageAxis::Role role : {ImageAxis::channel, ImageAxis::time})
      keys.pick(role, 1, file.string());
    return read_vti(file, section[array_key].is_set() ? section[array_key].text() : "");
  }
  value.fail(fmt::format("{} is not a .tif, .nrrd, .nhdr, .npy or .vti file. Save the labels as "
                         "one of those.",
                         file.string()));
}

Point voxel_size(const LabelImage &image, const Value &value, Log &log) {
  if (!value.is("auto"))
    return value.triple();
  if (!image.spacing ||
      !std::ranges::all_of(*image.spacing, [](double h) { return h > 1e-9 && h < 1e9; }))
    value.fail(image.file + " does not say how large its voxels are. Set Voxel size, as x, y, z.");
  const auto &[x, y, z] = *image.spacing;
  const std::string line =
      guess(fmt::format("A voxel measures {:g} x {:g} x {:g} um, by the header of {}{}.", x, y, z,
                        image.file,
                        !image.names_unit    ? ", which names no unit"
                        : !image.names_depth ? ", which gives no distance between slices"
                                             : ""),
            "Image/Voxel size");
  image.names_unit &&image.names_depth ? log.info(line) : log.warn(line);
  return *image.spacing;
}

/// The domain of each of the image's labels.
std::vector<Index> number_cells(const LabelImage &image, const TagList &bath, VoxelGrid &grid) {
  std::ranges::remove_copy_if(image.labels, std::back_inserter(grid.cell_numbers),
                              [&](Tag label) { return bath.contains(label); });
  std::ranges::sort(grid.cell_numbers);
  std::vector<Index> domains;
  for (const Tag label : image.labels) {
    const auto after = std::ranges::upper_bound(grid.cell_numbers, label);
    domains.push_back(bath.contains(label) ? bath_domain
                                           : static_cast<Index>(after - grid.cell_numbers.begin()));
  }
  return domains;
}

VoxelGrid to_grid(const LabelImage &image, const Section &section, Log &log) {
  VoxelGrid grid{.spacing = voxel_size(image, section[voxel_key], log),
                 .corrects_area = section[area_key].boolean()};
  Point margin = section[margin_key].triple(), voxels{};
  for (int a = 0; a < 3; ++a) {
    margin[a] = std::ceil(margin[a] / grid.spacing[a] * (1 - 1e-9));
    voxels[a] = image.size[a] + 2 * margin[a];
    grid.origin[a] = 0 - margin[a] * grid.spacing[a];
  }
  require_grid_fits(voxels, 3 * sizeof(Index), "This image with its margin", section.place());
  std::ranges::transform(voxels, grid.size.begin(), [](double n) { return std::size_t(n); });

  const Value bath = section[bath_key];
  const std::vector<Index> domains = number_cells(image, bath.tags(), grid);
  const auto [least, most] = std::ranges::minmax(image.labels);
  if (grid.cell_numbers.empty())
    bath.fail(fmt::format("every voxel of {} is bath, so there is no cell.", image.file));
  if (grid.cell_numbers.size() == image.labels.size() && (!bath.is("0") || margin == Point{}))
    bath.fail(fmt::format("no voxel of {} has such a label; it has {} from {} to {}. Name the "
                          "bath's, or add bath with Margin.",
                          image.file, image.labels.size(), least, most));

  if (!bath.is_set() && grid.cell_numbers.size() < image.labels.size())
    log.info(guess("Label 0 is the bath.", "Image/Extracellular labels"));

  grid.domain.assign(grid.size[0] * grid.size[1] * grid.size[2], bath_domain);
  const auto [nx, ny, nz] = image.size;
  const auto shift = [&](int axis) { return static_cast<std::size_t>(margin[axis]); };
  for (std::size_t k = 0, v = 0; k < nz; ++k)
    for (std::size_t j = 0; j < ny; ++j) {
      const std::size_t row = j + shift(1) + grid.size[1] * (k + shift(2));
      for (std::size_t i = 0; i < nx; ++i)
        grid.domain[i + shift(0) + grid.size[0] * row] = domains[image.voxels[v++]];
    }
  return grid;
}

/// The parts of each cell that hang together through faces, numbered by their first voxel.
struct VoxelPieces {
  std::vector<Index> of_voxel, domain;
  std::vector<std::size_t> voxels;
};

VoxelPieces find_voxel_pieces(const VoxelGrid &grid) {
  VoxelPieces pieces{.of_voxel = std::vector<Index>(grid.domain.size(), no_index)};
  const std::array<std::size_t, 3> strides{1, grid.size[0], grid.size[0] * grid.size[1]};
  for (std::size_t first = 0; first < grid.domain.size(); ++first) {
    if (grid.domain[first] == bath_domain || pieces.of_voxel[first] != no_index)
      continue;
    std::vector<std::size_t> found;
    const auto reach = [&](std::size_t v) {
      if (grid.domain[v] == grid.domain[first] && pieces.of_voxel[v] == no_index) {
        pieces.of_voxel[v] = static_cast<Index>(pieces.domain.size());
        found.push_back(v);
      }
    };
    reach(first);
    for (std::size_t next = 0; next < found.size(); ++next)
      for (int a = 0; a < 3; ++a) {
        const std::size_t v = found[next], layer = v / strides[a] % grid.size[a];
        if (layer > 0)
          reach(v - strides[a]);
        if (layer + 1 < grid.size[a])
          reach(v + strides[a]);
      }
    pieces.domain.push_back(grid.domain[first]);
    pieces.voxels.push_back(found.size());
  }
  return pieces;
}

void split_labels(VoxelGrid &grid, const VoxelPieces &pieces, Tag highest, const Value &value) {
  if (highest > std::numeric_limits<Tag>::max() - static_cast<Tag>(pieces.domain.size()))
    value.fail("no numbers are left above the highest label. Renumber the labels.");
  std::vector<Index> largest(grid.cell_numbers.size() + 1, no_index), domain = pieces.domain;
  for (Index p = 0; p < domain.size(); ++p)
    if (Index &best = largest[domain[p]];
        best == no_index || pieces.voxels[p] > pieces.voxels[best])
      best = p;
  for (Index p = 0; p < domain.size(); ++p)
    if (largest[domain[p]] != p) {
      grid.cell_numbers.push_back(++highest);
      domain[p] = static_cast<Index>(grid.cell_numbers.size());
    }
  for (std::size_t v = 0; v < grid.domain.size(); ++v)
    if (pieces.of_voxel[v] != no_index)
      grid.domain[v] = domain[pieces.of_voxel[v]];
}

Geometry to_geometry(const LabelImage &image, const Section &geometry, Log &log) {
  const Section section = geometry.subsection(section_name);
  for (const Log::Line &note : image.notes)
    note.level == Log::Level::warning ? log.warn(note.text) : log.info(note.text);
  VoxelGrid grid = to_grid(image, section, log);
  log.info(
      fmt::format("Image: {} x {} x {} voxels of {:g} x {:g} x {:g} um, with {} labels of cells",
                  image.size[0], image.size[1], image.size[2], grid.spacing[0], grid.spacing[1],
                  grid.spacing[2], grid.cell_numbers.size()));

  const bool splits = section[split_key].boolean();
  const VoxelPieces pieces = find_voxel_pieces(grid);
  if (pieces.domain.size() > grid.cell_numbers.size()) {
    log.info(fmt::format("The labels are in {} pieces. {}", pieces.domain.size(),
                         splits ? "Each is now a cell."
                                : "Split labels = true would make each a cell."));
    if (splits)
      split_labels(grid, pieces, std::ranges::max(image.labels), section[split_key]);
  }
  if (!grid.corrects_area)
    log.info("Membranes have the area of the voxels' staircase, about 1.5 times that of a smooth "
             "cell. Correct area = true removes the excess.");
  return refined_geometry(std::move(grid), geometry);
}

} // namespace

void declare_image(Schema &geometry) {
  geometry.subsection(section_name, "A segmented image, in which each cell has a label.")
      .add({file_key, voxel_key, bath_key, margin_key, split_key, area_key, axes_key, array_key,
            channel_key, time_key});
}

Geometry build_image(const Section &geometry, Log &log) {
  return to_geometry(read_image(geometry.subsection(section_name)), geometry, log);
}

Geometry build_image(const ImageArray &array, const Section &geometry, Log &log) {
  const Section section = geometry.subsection(section_name);
  for (const Key &key : {file_key, array_key})
    if (section[key].is_set())
      section[key].fail("the image is given as an array. Remove this key.");
  return to_geometry(read_array(array, image_keys(section)), geometry, log);
}

} // namespace emi::builders
