#include "builders.h"
#include "formats/formats.h"
#include "grids.h"
#include "label_image.h"
#include "labels/edits.h"
#include "labels/smooth_mesh.h"
#include "mesh/guess.h"

#include <emi/base/text.h>
#include <emi/geometry/meshed_image.h>

#include <fmt/core.h>

#include <map>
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
constexpr Key elements_key{.name = "Elements",
                           .fallback = "voxels",
                           .help = "Voxels run by either method. Tetrahedra have smooth membranes, "
                                   "and are for finite elements.",
                           .choices = "voxels|tetrahedra"};
constexpr Key lower_key{.name = "Lower corner",
                        .unit = "um",
                        .help = "Crops the image to the voxels whose centres lie above this point. "
                                "They keep their positions."};
constexpr Key upper_key{.name = "Upper corner",
                        .unit = "um",
                        .help =
                            "Crops the image to the voxels whose centres lie below this point."};
constexpr Key select_key{.name = "Labels",
                         .fallback = "all",
                         .help = "The cells to keep, by their numbers after merging. The others "
                                 "become bath."};
constexpr Key merge_key{.name = "Merge labels",
                        .help = "Lists of labels with semicolons between them, as in 3, 7; 10-12. "
                                "Each becomes one cell, with its first number."};
constexpr Key speck_key{.name = "Speck size",
                        .fallback = "auto",
                        .help = "Drops loose pieces of a cell, and holes in it, of up to so many "
                                "voxels. auto is 8 for tetrahedra, and 0 for voxels.",
                        .range = non_negative};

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

bool is_meshed(const Section &section) {
  return section[elements_key].choice() == 1;
}

/// Refuses a list with an entry that names none of these.
void require_labels(const Value &list, const std::vector<Tag> &known, const std::string &file) {
  for (const auto &range : list.tags().ranges)
    if (std::ranges::none_of(known, [&](Tag t) { return range[0] <= t && t <= range[1]; }))
      list.fail(fmt::format("{} has no cell {}. Remove it from the list.", file,
                            range[0] == range[1]
                                ? std::to_string(range[0])
                                : fmt::format("from {} to {}", range[0], range[1])));
}

/// The number of the cell that each label is part of. Those of the bath are not listed.
std::map<Tag, Tag> cells_of_labels(const LabelImage &image, const Section &section) {
  const TagList bath = section[bath_key].tags();
  std::vector<Tag> own;
  std::ranges::remove_copy_if(image.labels, std::back_inserter(own),
                              [&](Tag label) { return bath.contains(label); });
  std::map<Tag, Tag> cells;
  if (const Value merge = section[merge_key]; merge.is_set())
    for (const std::string &text : split(merge.text(), ';')) {
      if (text.find_first_not_of(", ") == text.npos)
        continue;
      const Value group = merge.part(text);
      require_labels(group, own, image.file);
      const TagList members = group.tags();
      const Tag number = members.ranges.at(0)[0];
      require_labels(merge.part(std::to_string(number)), own, image.file);
      for (const Tag label : own)
        if (members.contains(label) && !cells.emplace(label, number).second)
          merge.fail(fmt::format("label {} is in two lists. Make them one.", label));
    }
  std::vector<Tag> numbers;
  for (const Tag label : own)
    numbers.push_back(cells.emplace(label, label).first->second);
  if (const Value select = section[select_key]; !select.is("all")) {
    require_labels(select, numbers, image.file);
    const TagList kept = select.tags();
    std::erase_if(cells, [&](const auto &cell) { return !kept.contains(cell.second); });
  }
  return cells;
}

/// The domain of each of the image's labels.
std::vector<Index> number_cells(const LabelImage &image, const Section &section, VoxelGrid &grid) {
  const std::map<Tag, Tag> cells = cells_of_labels(image, section);
  for (const auto &[label, number] : cells)
    if (label == number)
      grid.cell_numbers.push_back(number);
  std::vector<Index> domains;
  for (const Tag label : image.labels) {
    const auto cell = cells.find(label);
    domains.push_back(cell == cells.end()
                          ? bath_domain
                          : std::ranges::upper_bound(grid.cell_numbers, cell->second) -
                                grid.cell_numbers.begin());
  }
  return domains;
}

/// The voxels of the image that are kept.
struct Crop {
  std::array<std::size_t, 3> first{}, size{};
  BoundingBox box;
};

Crop find_crop(const LabelImage &image, const Point &spacing, const Section &section) {
  const Value lower = section[lower_key], upper = section[upper_key];
  const Point low = lower.is_set() ? lower.triple() : Point{};
  const Point high = upper.is_set() ? upper.triple() : Point{infinity, infinity, infinity};
  Crop crop;
  for (int a = 0; a < 3; ++a) {
    const auto voxels_below = [&](double x) {
      return std::clamp(std::round(x / spacing[a]), 0.0, 1.0 * image.size[a]);
    };
    const double first = voxels_below(low[a]), last = voxels_below(high[a]);
    if (first >= last)
      (lower.is_set() ? lower : upper)
          .fail(fmt::format("this crops away every voxel. Along {}, {} reaches from 0 to {:g} um, "
                            "and Lower corner must be below Upper corner.",
                            "xyz"[a], image.file, image.size[a] * spacing[a]));
    crop.first[a] = static_cast<std::size_t>(first);
    crop.size[a] = static_cast<std::size_t>(last - first);
    crop.box.low[a] = first * spacing[a];
    crop.box.high[a] = last * spacing[a];
  }
  return crop;
}

void check_bath_labels(const LabelImage &image, const Value &bath, bool gets_bath, Log &log) {
  const TagList list = bath.tags();
  const auto count = std::ranges::count_if(image.labels, [&](Tag t) { return list.contains(t); });
  const auto [least, most] = std::ranges::minmax(image.labels);
  if (count == std::ssize(image.labels))
    bath.fail(fmt::format("every voxel of {} is bath, so there is no cell.", image.file));
  if (count == 0 && (!bath.is("0") || !gets_bath))
    bath.fail(fmt::format("no voxel of {} has such a label; it has {} from {} to {}. Name the "
                          "bath's, or add bath with Margin.",
                          image.file, image.labels.size(), least, most));
  if (!bath.is_set() && count > 0)
    log.info(guess("Label 0 is the bath.", "Image/Extracellular labels"));
}

VoxelGrid to_grid(const LabelImage &image, const Point &spacing, const Crop &crop,
                  const Section &section, Log &log) {
  VoxelGrid grid{.spacing = spacing, .corrects_area = section[area_key].boolean()};
  Point margin = section[margin_key].triple(), voxels{};
  for (int a = 0; a < 3; ++a) {
    margin[a] = std::ceil(margin[a] / grid.spacing[a] * (1 - 1e-9));
    voxels[a] = crop.size[a] + 2 * margin[a];
    grid.origin[a] = crop.box.low[a] - margin[a] * grid.spacing[a];
  }
  require_grid_fits(voxels, 3 * sizeof(Index), "This image with its margin", section.place());
  std::ranges::transform(voxels, grid.size.begin(), [](double n) { return std::size_t(n); });

  const bool gains_bath = margin != Point{} || labels::opens_cleft(section);
  check_bath_labels(image, section[bath_key], gains_bath || !section[select_key].is("all"), log);
  const std::vector<Index> domains = number_cells(image, section, grid);

  grid.domain.assign(grid.size[0] * grid.size[1] * grid.size[2], bath_domain);
  const auto shift = [&](int axis) { return static_cast<std::size_t>(margin[axis]); };
  for (std::size_t k = 0; k < crop.size[2]; ++k)
    for (std::size_t j = 0; j < crop.size[1]; ++j) {
      const std::size_t from = j + crop.first[1] + image.size[1] * (k + crop.first[2]);
      const std::size_t row = j + shift(1) + grid.size[1] * (k + shift(2));
      for (std::size_t i = 0; i < crop.size[0]; ++i)
        grid.domain[i + shift(0) + grid.size[0] * row] =
            domains[image.voxels[i + crop.first[0] + image.size[0] * from]];
    }
  labels::drop_empty_cells(grid.domain, grid.cell_numbers);
  if (grid.cell_numbers.empty())
    section.fail("No cell lies between Lower corner and Upper corner. Crop less.");

  const Value speck = section[speck_key];
  if (const auto size = speck.is("auto") ? (is_meshed(section) ? 8 : 0) : speck.integer(); size > 0)
    labels::drop_specks(grid, size, log);
  if (grid.cell_numbers.empty())
    speck.fail("every cell is a speck. Lower it.");
  if (!gains_bath && std::ranges::find(grid.domain, bath_domain) == grid.domain.end())
    section[margin_key].fail("no bath is left in the image. Add some with this key.");
  return grid;
}

void split_labels(VoxelGrid &grid, const labels::VoxelPieces &pieces, Tag highest,
                  const Value &value) {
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
  const Point spacing = voxel_size(image, section[voxel_key], log);
  const Crop crop = find_crop(image, spacing, section);
  if (!is_meshed(section))
    labels::refuse_smooth_mesh_keys(section);
  else if (std::ranges::min(crop.size) == 1)
    section[elements_key].fail(
        fmt::format("{} is a single slice{}, which gives no shape in space to smooth. Set Elements "
                    "= voxels, with Correct area = true for the membranes' true size.",
                    image.file, crop.size == image.size ? "" : " once it is cropped"));
  VoxelGrid grid = to_grid(image, spacing, crop, section, log);
  log.info(
      fmt::format("Image: {} x {} x {} voxels of {:g} x {:g} x {:g} um, with {} labels of cells",
                  crop.size[0], crop.size[1], crop.size[2], grid.spacing[0], grid.spacing[1],
                  grid.spacing[2], grid.cell_numbers.size()));

  const bool splits = section[split_key].boolean();
  const labels::VoxelPieces pieces = labels::find_voxel_pieces(grid);
  if (pieces.domain.size() > grid.cell_numbers.size()) {
    log.info(fmt::format("The labels are in {} pieces. {}", pieces.domain.size(),
                         splits ? "Each is now a cell."
                                : "Split labels = true would make each a cell."));
    if (splits)
      split_labels(grid, pieces, std::ranges::max(image.labels), section[split_key]);
  }
  if (is_meshed(section))
    return {labels::smooth_mesh(grid, crop.box, section, log)};
  if (!grid.corrects_area)
    log.info("Membranes have the area of the voxels' staircase, about 1.5 times that of a smooth "
             "cell. Correct area = true removes the excess.");
  return refined_geometry(std::move(grid), geometry);
}

} // namespace

void declare_image(Schema &geometry) {
  labels::declare_smooth_mesh(
      geometry.subsection(section_name, "A segmented image, in which each cell has a label.")
          .add({file_key, voxel_key, bath_key, margin_key, split_key, area_key, axes_key, array_key,
                channel_key, time_key, lower_key, upper_key, select_key, merge_key, speck_key,
                elements_key}));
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

bool emi::is_meshed_image(const Section &root) {
  return builders::is_meshed(root.subsection("Geometry").subsection(builders::section_name));
}
