#include <emi/geometry/mesh_file.h>

#include "formats.h"
#include "mesh/guess.h"
#include "mesh_arrays.h"
#include "side_files.h"

#include <emi/base/text.h>
#include <emi/base/units.h>
#include <emi/geometry/topology.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace emi {

namespace {

constexpr Key file_key{.name = "File",
                       .help = "Gmsh .msh or .geo, VTK .vtu or .vtk, .xdmf, DOLFIN .h5 or .xml, "
                               "Medit .mesh, TetGen .ele or openCARP .elem."};
constexpr Key tag_file_key{.name = "Tag file",
                           .help = "A file of tags for a DOLFIN mesh that has them apart: a mesh "
                                   "function in .xml, or mesh tags in .xdmf."};
constexpr Key array_key{.name = "Tag array",
                        .help = "The array that tags the elements; by default the only candidate."};
constexpr Key bath_key{.name = "Extracellular tags",
                       .help = "The tags of the bath; by default the one that covers most of the "
                               "outer boundary. Every other tag is a cell, and keeps its number."};
constexpr Key split_key{.name = "Split tags",
                        .fallback = "false",
                        .help = "Makes each connected piece of a tag a cell. The largest keeps the "
                                "number, and the others follow the highest tag."};

struct Format {
  std::string_view ending;
  RawMesh (*read)(const std::filesystem::path &);
};

constexpr Format formats[] = {
    {".msh", read_msh},        {".geo", read_geo},           {".vtu", read_vtk},
    {".pvtu", read_vtk},       {".vtk", read_vtk},           {".xdmf", read_xdmf},
    {".xmf", read_xdmf},       {".h5", read_dolfin_hdf5},    {".hdf5", read_dolfin_hdf5},
    {".xml", read_dolfin_xml}, {".xml.gz", read_dolfin_xml}, {".mesh", read_medit},
    {".node", read_tetgen},    {".ele", read_tetgen},        {".pts", read_carp},
    {".elem", read_carp}};

std::string other_route(const std::string &extension) {
  const auto is_one_of = [&](std::initializer_list<std::string_view> list) {
    return std::ranges::count(list, extension) > 0;
  };
  return is_one_of({".stl", ".ply", ".obj", ".off"}) ? "Give it to Geometry/Surfaces."
         : is_one_of({".swc", ".asc"})               ? "Give it to Geometry/Morphology."
         : is_one_of({".tif", ".tiff", ".nrrd", ".vti", ".npy"})
             ? "Give it to Geometry/Image."
             : "Convert it, for instance with meshio.";
}

/// The side of a square or cube as large as the median cell.
std::optional<double> typical_cell_size(const TaggedMesh &mesh) {
  std::vector<double> volumes(mesh.cell_numbers.size());
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    if (mesh.domain[e] != bath_domain)
      volumes[mesh.domain[e] - 1] += element_volume(mesh, e);
  std::erase(volumes, 0.0);
  if (volumes.empty())
    return std::nullopt;
  std::sort(volumes.begin(), volumes.end());
  return std::pow(volumes[volumes.size() / 2], 1.0 / mesh.dimension());
}

MendOptions mend_options(const Section &section, const std::string &source) {
  const Value array = section[array_key], bath = section[bath_key];
  return {.place = {source},
          .scale = length_unit(section[length_unit_key]).micrometres,
          .tag_array = array.is_set() ? array.text() : "",
          .bath_tags = bath.is_set() ? std::optional(bath.tags()) : std::nullopt,
          .split_tags = section[split_key].boolean(),
          .tag_array_place = array.place(),
          .bath_tags_place = bath.place()};
}

Geometry to_geometry(RawMesh raw, const MendOptions &options, const Section &section, Log &log) {
  TaggedMesh mesh = mend(std::move(raw), options, log);
  check_length_unit(mesh, length_unit(section, "Mesh", log), log);
  return {std::move(mesh)};
}

} // namespace

RawMesh read_mesh_file(const std::filesystem::path &file, const Place &named_at) {
  require_file(file, named_at);
  const std::string name = folded(file.filename().string());
  std::vector<std::string> endings;
  for (const Format &format : formats) {
    endings.emplace_back(format.ending);
    if (!name.ends_with(format.ending))
      continue;
    if (std::filesystem::is_empty(file))
      throw InputError({file.string()}, "The file is empty. Copy or export it again.");
    note_side_files(file);
    return format.read(file);
  }
  throw InputError(named_at,
                   fmt::format("'{}' does not end like a mesh file ({}). {}", file.string(),
                               join(endings), other_route(folded(file.extension().string()))));
}

RawMesh read_mesh_file(const std::filesystem::path &file, const Place &named_at,
                       const std::filesystem::path &tag_file, const Place &tags_named_at) {
  require_file(file, named_at);
  require_file(tag_file, tags_named_at);
  const auto are_both = [&](RawMesh (*read)(const std::filesystem::path &)) {
    return std::ranges::all_of(std::array{file, tag_file}, [&](const std::filesystem::path &path) {
      return std::ranges::any_of(formats, [&](const Format &format) {
        return format.read == read && folded(path.filename().string()).ends_with(format.ending);
      });
    });
  };
  if (are_both(read_dolfin_xml))
    return read_dolfin_xml_with_tags(file, tag_file);
  if (are_both(read_xdmf))
    return read_xdmf_with_tags(file, tag_file);
  throw InputError(tags_named_at, "A tag file goes with a mesh of its own format, and both must be "
                                  "DOLFIN's .xml or both .xdmf. Other formats hold their tags: "
                                  "leave it out.");
}

std::string LengthUnit::text() const {
  return name.empty() ? fmt::format("{} um", micrometres) : std::string(name);
}

std::optional<LengthUnit> to_length_unit(std::string_view text) {
  const std::string word = folded(text);
  if (const auto *named = std::ranges::find(length_units, word, &LengthUnit::name);
      named != std::end(length_units))
    return *named;
  const Quantity length = to_quantity(text).value_or(Quantity{1, trim(text)});
  const double micrometres = length.unit.empty() ? 0 : convert(length, "um").value_or(0);
  if (micrometres < 1e-6 || micrometres > 1e6)
    return std::nullopt;
  const auto *same = std::ranges::find(length_units, micrometres, &LengthUnit::micrometres);
  return same != std::end(length_units) ? *same : LengthUnit{"", micrometres};
}

std::string not_a_length_unit(std::string_view text) {
  return in_quotes(text) + " is not one of nm, um, mm, cm and m, nor a length with its unit, such "
                           "as 8 nm or 0.5 um, from 0.001 nm to 1 m.";
}

LengthUnit length_unit(const Value &value) {
  const std::optional<LengthUnit> unit = to_length_unit(value.text());
  if (!unit)
    value.fail(not_a_length_unit(value.text()));
  return *unit;
}

LengthUnit check_length_unit(const TaggedMesh &mesh, LengthUnit unit, Log &log) {
  // In µm: from a piece of a thin neurite to a large oocyte, with a soma or myocyte between.
  constexpr double smallest = 0.1, usual = 15, largest = 500;
  const double size = typical_cell_size(mesh).value_or(usual);
  if (size >= smallest && size <= largest)
    return unit;
  const auto size_in = [&](const LengthUnit &other) {
    return size * other.micrometres / unit.micrometres;
  };
  const LengthUnit likely = std::ranges::min(length_units, {}, [&](const LengthUnit &other) {
    return std::abs(std::log(size_in(other) / usual));
  });
  log.warn(fmt::format("With 'Length unit = {}' a typical cell measures {:.3g} um, which is "
                       "implausibly {}. {}",
                       unit.text(), size, size < smallest ? "small" : "large",
                       likely.name == unit.name
                           ? "Check the mesh's coordinates."
                           : fmt::format("The likely unit is {}, which makes that {:.3g} um.",
                                         likely.name, size_in(likely))));
  return likely;
}

LengthUnit length_unit(const Section &section, const std::string &name, Log &log) {
  const Value value = section[length_unit_key];
  if (!value.is_set())
    log.info(guess("The coordinates are in um.", name + "/Length unit"));
  return length_unit(value);
}

void declare_mesh(Schema &geometry) {
  geometry.subsection("Mesh", "A mesh whose elements are tagged as the bath or as cells.")
      .add({file_key, length_unit_key, array_key, bath_key, split_key, tag_file_key});
}

bool is_mesh_source(const Section &geometry, const std::filesystem::path &file) {
  const Value source = geometry.subsection("Mesh")[file_key];
  std::error_code error;
  return source.is_set() && equivalent(source.path(), file, error);
}

Geometry build_mesh(const Section &geometry, Log &log) {
  const Section section = geometry.subsection("Mesh");
  const std::filesystem::path file = section[file_key].path();
  const MendOptions options = mend_options(section, file.string());
  const Value tags = section[tag_file_key];
  return to_geometry(
      tags.is_set() ? read_mesh_file(file, section[file_key].place(), tags.path(), tags.place())
                    : read_mesh_file(file, section[file_key].place()),
      options, section, log);
}

Geometry build_mesh(const MeshArrays &arrays, const Section &geometry, Log &log) {
  const Section section = geometry.subsection("Mesh");
  for (const Key &key : {file_key, tag_file_key})
    if (section[key].is_set())
      section[key].fail("the mesh is given as arrays. Remove this key.");
  MendOptions options = mend_options(section, mesh_arrays_name);
  if (options.tag_array.empty())
    options.tag_array = mesh_arrays_tags;
  return to_geometry(to_raw_mesh(arrays), options, section, log);
}

} // namespace emi
