#pragma once

#include <emi/geometry/geometry.h>
#include <emi/geometry/raw_mesh.h>

#include <filesystem>

namespace emi {

/// These take the Geometry section.
void declare_mesh(Schema &geometry);
Geometry build_mesh(const Section &geometry, Log &log);
/// Whether Geometry/Mesh reads that file.
bool is_mesh_source(const Section &geometry, const std::filesystem::path &file);

/// Reads any format, by the file's ending. `named_at` is the place that asked for it.
RawMesh read_mesh_file(const std::filesystem::path &file, const Place &named_at = {});
/// The same for a DOLFIN mesh, in .xml or .xdmf, whose tags are in another file.
RawMesh read_mesh_file(const std::filesystem::path &file, const Place &named_at,
                       const std::filesystem::path &tag_file, const Place &tags_named_at);

struct LengthUnit {
  std::string_view name; ///< Empty for a length such as 8 nm.
  double micrometres;

  /// As a .prm file would give it.
  std::string text() const;
};

inline constexpr LengthUnit length_units[] = {
    {"nm", 1e-3}, {"um", 1}, {"mm", 1e3}, {"cm", 1e4}, {"m", 1e6}};

/// Its choices are those of length_units.
inline constexpr Key length_unit_key{
    .name = "Length unit",
    .fallback = "um",
    .help = "Of the file's coordinates: a unit, or a length such as 8 nm.",
    .choices = "nm|um|mm|cm|m"};

/// One of length_units, or a length with its unit, from 1e-6 um to 1 m. Nothing for other text.
std::optional<LengthUnit> to_length_unit(std::string_view text);
/// Says what to_length_unit() takes instead of `text`.
std::string not_a_length_unit(std::string_view text);
/// Of a length_unit_key.
LengthUnit length_unit(const Value &value);

/// Warns if the cells of a mesh that was read in `unit` are of no plausible size. Returns the
/// likely unit, which is `unit` if they are.
LengthUnit check_length_unit(const TaggedMesh &mesh, LengthUnit unit, Log &log);

/// The file's ending says which: .msh (Gmsh 2.2) or .vtu. Throws an InputError for any other.
void require_writable_format(const std::filesystem::path &file);
/// Cells keep their numbers as tags. Returns the tag of the bath.
Tag write_mesh_file(const TaggedMesh &mesh, const std::filesystem::path &file);

} // namespace emi
