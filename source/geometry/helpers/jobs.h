#pragma once

#include "builders/label_image.h"
#include "builders/mesher.h"
#include "channel.h"
#include "formats/formats.h"

/// Gmsh, VTK, HDF5 and CGAL may print, crash, hang or exit on bad input, keep global state, and
/// change the locale and the threads of their process. So each lives in a small program of its own,
/// which the geometry part starts when it has work for it. This header is all that both sides know.
///
/// A request is a job's name, a Task and the job's arguments. The reply is any number of stages,
/// each an Outcome and a StageText. Then comes the last Outcome, with the result and its Lookups or
/// with the cause of the failure. A helper whose library ends the job in any other way writes
/// `death_notice` and the signal's number, or 0, to its standard error, and ends.
namespace emi::helpers {

enum class Library { gmsh, vtk, hdf5, cgal };
enum class Outcome : char { done, input_error, failure, stage };
using StageText = std::array<char, 64>; ///< Ended by a null byte.
inline constexpr std::string_view death_notice = "ended by signal ";

struct Task {
  Place place;
  std::string failure; ///< "VTK could not read the file"
  std::string advice;
  double cpu_seconds = 0; ///< 0 for no limit.
  /// Whether to refuse the task on a system that cannot forbid it to start programs.
  bool runs_script = false;
};

enum class Lookup : char { file = 'f', variable = 'v', code = 'c' };

/// What a job looked at, or looked for.
struct Lookups {
  std::string list; ///< For each a Lookup, its name and a null byte.
  bool is_complete = true;
};

template <typename Result, typename... Arguments>
struct Job {
  Library library;
  std::string_view name;
};

// The first string is a file's name, and the second that of an array in it.
inline constexpr Job<RawMesh, std::string> msh_job{Library::gmsh, "msh"};
inline constexpr Job<RawMesh, std::string> geo_job{Library::gmsh, "geo"};
inline constexpr Job<RawMesh, std::vector<Point>> delaunay_job{Library::gmsh, "delaunay"};
inline constexpr Job<RawMesh, builders::BoxToMesh> box_job{Library::gmsh, "box"};
inline constexpr Job<RawMesh, std::string> vtk_job{Library::vtk, "mesh"};
/// The last argument is the most voxels that the file can hold.
inline constexpr Job<builders::LabelImage, std::string, std::string, double> vti_job{Library::vtk,
                                                                                     "image"};
inline constexpr Job<std::vector<Hdf5Dataset>, std::string> listing_job{Library::hdf5, "list"};
inline constexpr Job<NumberArray, std::string, std::string> dataset_job{Library::hdf5, "dataset"};

// The members that transfer() sends of each type. It finds these through the channel's namespace.

inline auto parts(const Channel &, Task &t) {
  return std::tie(t.place.file, t.place.line, t.failure, t.advice, t.cpu_seconds, t.runs_script);
}
inline auto parts(const Channel &, Lookups &lookups) {
  return std::tie(lookups.list, lookups.is_complete);
}
inline auto parts(const Channel &, NamedField &field) {
  return std::tie(field.name, field.values);
}
inline auto parts(const Channel &, ElementBlock &block) {
  return std::tie(block.shape, block.nodes_per_element, block.nodes, block.arrays);
}
inline auto parts(const Channel &, BathClues &clues) {
  return std::tie(clues.array, clues.named, clues.list_file, clues.listed, clues.lists_cells);
}
inline auto parts(const Channel &, RawMesh &mesh) {
  return std::tie(mesh.nodes, mesh.blocks, mesh.node_fields, mesh.notes, mesh.float_arrays,
                  mesh.warnings, mesh.bath_clues);
}
inline auto parts(const Channel &, builders::BoxToMesh &box) {
  return std::tie(box.skin.nodes, box.skin.triangles, box.sides, box.node_domains, box.box,
                  box.outer_domain, box.growth, box.quality, box.algorithm);
}
inline auto parts(const Channel &, builders::LabelImage &image) {
  return std::tie(image.file, image.size, image.spacing, image.labels, image.voxels);
}
inline auto parts(const Channel &, Hdf5Dataset &dataset) {
  return std::tie(dataset.path, dataset.cell_type);
}
inline auto parts(const Channel &, NumberArray &array) {
  return std::tie(array.shape, array.values, array.is_float);
}

} // namespace emi::helpers
