#include "bath.h"
#include "builders.h"
#include "mesh/guess.h"
#include "repair/repair.h"

#include <fmt/core.h>

#include <numeric>

namespace emi::builders {
namespace {

constexpr std::string_view section_name = "Surfaces";
constexpr Key files_key{.name = "Files",
                        .help =
                            "The cells' closed surfaces, as .stl, .ply, .obj or .off. Cells are "
                            "numbered from 1 in this order. A surface inside another takes its "
                            "space from it; where two cross, the earlier keeps the overlap."};
constexpr Key holes_key{.name = "Holes",
                        .help = "Closed surfaces of insulators, such as myelin, which are left out "
                                "of the mesh."};
constexpr Key bath_key{.name = "Bath",
                       .help = "A closed surface to end the mesh at, in place of a box."};
constexpr Key split_key{.name = "Split files",
                        .fallback = "true",
                        .help = "Makes each closed surface in a file a cell. With false, each file "
                                "is one cell."};
constexpr Key size_key{.name = "Element size",
                       .fallback = "auto",
                       .unit = "um",
                       .help = "Of new triangles for the membranes. auto keeps the files' own "
                               "triangles if they are fit to use.",
                       .range = positive};
constexpr Key wrap_key{.name = "Wrap distance",
                       .unit = "um",
                       .help =
                           "Replaces the surfaces of each of the Files by a closed wrap at this "
                           "distance, for those that are beyond repair. It does not enter gaps "
                           "under twice the Element size, which is 20 times this by default.",
                       .range = positive};

/// Up to this many triangles, surfaces that need new ones all get the size of the thinnest.
constexpr double few_triangles = 50'000;
/// No more are made for mended surfaces unless the user names their size.
constexpr double most_triangles = 1'000'000;

/// The shells of all files, and what each stands for.
struct Scene {
  Shells shells;
  std::vector<Index> domain; ///< Inside each shell; no_index for a hole.
  Index cells = 0;
  bool has_own_bath = false;
  bool is_repaired = false; ///< Whether the files went through mending or wrapping.
  double size = 0;          ///< The Element size, or else the least that any shell needs.

  bool is_cell(Index shell) const {
    return domain[shell] != no_index && domain[shell] != bath_domain;
  }

  Index domain_within(const std::vector<Index> &around) const {
    const auto is_bath = [&](Index shell) { return domain[shell] == bath_domain; };
    if (has_own_bath && std::ranges::none_of(around, is_bath))
      return no_index;
    if (around.empty())
      return bath_domain;
    Index winner = around[0];
    for (const Index shell : around)
      if (!is_bath(shell) && nests_in(shell, winner))
        winner = shell;
    return domain[winner];
  }

  /// Of two shells that overlap.
  bool nests_in(Index inner, Index outer) const {
    const Shell &a = shells.list[inner], &b = shells.list[outer];
    const BoundingBox room = widened(b.box, 1e-3 * (b.box.high - b.box.low));
    const BoundingBox both = joined(room, a.box);
    return a.volume < b.volume && both.low == room.low && both.high == room.high;
  }
};

struct SurfaceFile {
  std::string name;
  Skin surface; ///< In µm.
  Index domain;
};

std::vector<SurfaceFile> read_files(const Section &section) {
  std::vector<SurfaceFile> files;
  const double scale = length_unit(section[length_unit_key]).micrometres;
  const auto add = [&](const std::filesystem::path &file, const Key &key, Index domain) {
    files.push_back({file.string(), read_surface(file, section[key].place()), domain});
    for (Point &node : files.back().surface.nodes)
      node = scale * node;
  };
  for (const auto &file : section[files_key].paths())
    add(file, files_key, static_cast<Index>(files.size() + 1));
  if (section[holes_key].is_set())
    for (const auto &file : section[holes_key].paths())
      add(file, holes_key, no_index);
  if (section[bath_key].is_set())
    add(section[bath_key].path(), bath_key, bath_domain);
  return files;
}

void add_repaired(Shells &shells, const SurfaceFile &file, const Section &section, Log &log) {
  if (file.domain == no_index || file.domain == bath_domain)
    return add_mended_shells(shells, file.surface, file.name, "Repair it in a mesh editor.", log);
  if (!section[wrap_key].is_set())
    return add_mended_shells(shells, file.surface, file.name,
                             "Set a Wrap distance, such as a twentieth of the thinnest branch's "
                             "width, or repair it in a mesh editor.",
                             log);
  const double distance = section[wrap_key].number();
  const double size = section[size_key].is("auto") ? 20 * distance : section[size_key].number();
  add_wrapped_shells(shells, file.surface, file.name, {distance, size}, log);
}

Scene make_scene(const std::vector<SurfaceFile> &files, bool repairs, const Section &section,
                 Log &log) {
  Scene scene{.has_own_bath = section[bath_key].is_set(), .is_repaired = repairs};
  const bool splits = section[split_key].boolean();
  for (const SurfaceFile &file : files) {
    if (repairs)
      add_repaired(scene.shells, file, section, log);
    else
      add_shells(scene.shells, file.surface, file.name);
    for (auto s = static_cast<Index>(scene.domain.size()); s < scene.shells.list.size(); ++s) {
      scene.domain.push_back(file.domain);
      if (scene.is_cell(s))
        scene.cells = scene.domain[s] = splits ? s + 1 : file.domain;
    }
  }
  weld(scene.shells.skin);
  scene.size = section[size_key].is("auto")
                   ? natural_size(std::ranges::min(scene.shells.list, {}, natural_size))
                   : section[size_key].number();
  return scene;
}

double tolerance_of(const Scene &scene) {
  return 0.01 * scene.size;
}

Contacts contacts_of(const Scene &scene) {
  const Shells &shells = scene.shells;
  return find_contacts(shells, Enclosure(shells.skin, shells.of_triangle).triangles(),
                       tolerance_of(scene));
}

/// How many new triangles all surfaces would need at the scene's size.
double count_at_one_size(const Scene &scene) {
  double area = 0;
  for (const Shell &shell : scene.shells.list)
    area += shell.area;
  return 2.3 * area / (scene.size * scene.size);
}

bool suits_one_size(const Scene &scene) {
  return !scene.is_repaired &&
         (count_at_one_size(scene) <= few_triangles || meshes_as_first_release());
}

bool has_flat_triangles(const Skin &skin) {
  return std::ranges::any_of(skin.triangles,
                             [&](const Triangle &t) { return is_flat(skin.corners(t)); });
}

/// The files as they stand if they are sound, and else as repaired.
std::pair<Scene, Contacts> read_scene(const Section &section, Log &log) {
  const std::vector<SurfaceFile> files = read_files(section);
  if (!section[wrap_key].is_set())
    try {
      Scene scene = make_scene(files, false, section, log);
      Contacts contacts = contacts_of(scene);
      const bool is_resampled =
          !section[size_key].is("auto") || contacts.some_touch || suits_one_size(scene);
      if (meshes_as_first_release() || (!repeats_triangles(scene.shells) &&
                                        (is_resampled || !has_flat_triangles(scene.shells.skin))))
        return {std::move(scene), std::move(contacts)};
    } catch (const InputError &) { // The repair refuses again what it cannot mend.
    }
  Scene scene = make_scene(files, true, section, log);
  Contacts contacts = contacts_of(scene);
  return {std::move(scene), std::move(contacts)};
}

/// Why all surfaces get new triangles of one size; empty if they do not.
std::string reason_to_resample(const Scene &scene, const Contacts &contacts,
                               const Section &section) {
  if (!section[size_key].is("auto") && !section[wrap_key].is_set())
    return "Element size is set";
  if (contacts.some_touch)
    return "surfaces touch or cross without sharing their triangles";
  if (!suits_one_size(scene))
    return "";
  const Shells &shells = scene.shells;
  const std::vector<bool> is_coarse = find_coarse_shells(shells);
  for (std::size_t t = 0; t < shells.of_triangle.size(); ++t)
    if (const Index s = shells.of_triangle[t]; is_coarse[s])
      return shells.list[s].file + " has long triangles";
    else if (is_flat(shells.skin.corners(shells.skin.triangles[t])))
      return shells.list[s].file + " has flat triangles";
  return "";
}

/// Says what new triangles of one size will cost, before they are made.
void announce_resampling(const Scene &scene, const std::string &reason, const Section &section,
                         Log &log) {
  const double count = count_at_one_size(scene);
  const bool has_size = !section[size_key].is("auto");
  const Shell &thinnest = *std::ranges::min_element(scene.shells.list, {}, natural_size);
  const std::string cost = fmt::format(
      "the thinnest surface, around {}, sets a size of {:.3g} um for all, which takes about {:.0f} "
      "triangles",
      position_text(between(thinnest.box.low, thinnest.box.high, 0.5)), scene.size, count);
  if (!has_size && scene.is_repaired && count > most_triangles)
    throw InputError({thinnest.file}, fmt::format("{}, so they need new ones. But {}. Set an "
                                                  "Element size, or a Wrap distance.",
                                                  reason, cost));
  log.info(fmt::format("Surfaces: making new triangles of about {:.3g} um, since {}. Surfaces "
                       "within {:.2g} um of each other touch.",
                       scene.size, reason, tolerance_of(scene)));
  if (count > 2 * few_triangles)
    log.info(
        fmt::format("Surfaces: {}. Meshing may take many minutes; a larger Element size is "
                    "quicker.",
                    has_size ? fmt::format("that takes about {:.0f} triangles", count) : cost));
}

/// With one of the triangles that two shells share.
Skin without_doubles(Skin skin) {
  for (Triangle &triangle : skin.triangles)
    std::ranges::sort(triangle);
  std::ranges::sort(skin.triangles);
  skin.triangles.erase(std::unique(skin.triangles.begin(), skin.triangles.end()),
                       skin.triangles.end());
  return skin;
}

/// Tells of the shells that share space, and returns whether each lies clear of all others.
std::vector<bool> report_overlaps(const Scene &scene, const Enclosure &enclosure,
                                  const Contacts &contacts, Log &log) {
  const Shells &shells = scene.shells;
  std::vector<bool> is_clear(shells.list.size(), true);
  for (const auto &[a, b] : contacts.crossing_pairs)
    is_clear[a] = is_clear[b] = false;
  if (!contacts.crossing_pairs.empty()) {
    const auto [a, b] = *contacts.crossing_pairs.begin();
    log.warn(fmt::format("{} pairs of surfaces cross, such as one of {} and one of {}. The one "
                         "listed first keeps each overlap.",
                         contacts.crossing_pairs.size(), shells.list[a].file, shells.list[b].file));
  }
  std::set<Index> nested;
  for (std::size_t t = 0; t < shells.of_triangle.size(); ++t) {
    // A point just off a shell's first triangle shows which others it lies in.
    const Index own = shells.of_triangle[t];
    if (t > 0 && shells.of_triangle[t - 1] == own)
      continue;
    const auto [a, b, c] = shells.skin.corners(shells.skin.triangles[t]);
    const Point aside = 0.05 * natural_size(shells.list[own]) * unit(area_vector({a, b, c}));
    for (const double side : {-1.0, 1.0}) {
      const auto around = enclosure.around(1.0 / 3 * (a + b + c) + side * aside);
      for (const Index other : around)
        if (other != own && scene.domain[other] != bath_domain &&
            std::ranges::count(around, own) > 0) {
          is_clear[own] = is_clear[other] = false;
          if (scene.nests_in(own, other) && scene.domain[own] != no_index)
            nested.insert(own);
        }
    }
  }
  if (!nested.empty())
    log.warn(fmt::format("{} surfaces lie inside others, such as one of {}. The wall between two "
                         "cells has gap junctions, not a membrane. Name the bath's own surface in "
                         "Bath, and an insulator in Holes.",
                         nested.size(), shells.list[*nested.begin()].file));
  return is_clear;
}

/// Holds each cell of the mesh against its surfaces.
void check_cells(const TaggedMesh &mesh, const Scene &scene, const std::vector<bool> &is_clear,
                 const Section &section, Log &log) {
  const std::vector<Measures> meshed = measure_domains(mesh);
  if (meshed[bath_domain].pieces == 0)
    section[bath_key].fail("no bath is left between this surface and the cells. Use a larger one.");
  std::vector<std::vector<Index>> shells_of(scene.cells + 1);
  for (Index s = 0; s < scene.domain.size(); ++s)
    if (scene.domain[s] != no_index)
      shells_of[scene.domain[s]].push_back(s);
  for (Index cell = 1; cell <= scene.cells; ++cell) {
    const std::vector<Index> &own = shells_of[cell];
    const Shell &first = scene.shells.list[own[0]];
    const std::string name = fmt::format(
        "cell {}, around {}", cell, position_text(between(first.box.low, first.box.high, 0.5)));
    if (meshed[cell].pieces == 0)
      throw InputError(
          {first.file},
          fmt::format("nothing is left of {}: another surface covers it, it is outside "
                      "the Bath, or it is smaller than an element. Remove it, or use a "
                      "smaller Element size.",
                      name));
    if (meshed[cell].pieces > own.size())
      log.warn(
          fmt::format("{}: {}, is in {} pieces: another surface cuts it, or it has a neck that "
                      "needs a smaller Element size.",
                      first.file, name, meshed[cell].pieces));
    const double area = meshed[cell].area / first.area - 1;
    const double volume = meshed[cell].volume / first.volume - 1;
    if (own.size() == 1 && is_clear[own[0]] &&
        std::max(std::abs(area), std::abs(volume)) > (scene.is_repaired ? 0.02 : 0.05))
      log.warn(fmt::format("{}: {}, differs from its surface by {:+.1f}% in area and {:+.1f}% in "
                           "volume. Unless the Bath cuts it, use a smaller Element size.",
                           first.file, name, 100 * area, 100 * volume));
  }
}

} // namespace

void declare_surfaces(Schema &geometry) {
  geometry.subsection(section_name, "Closed surfaces of cells, to be wrapped in a bath and meshed.")
      .add({files_key, holes_key, bath_key, length_unit_key, split_key, size_key, wrap_key,
            bath_margin_key, growth_key});
}

Geometry build_surfaces(const Section &geometry, Log &log) {
  const Section section = geometry.subsection(section_name);
  const std::pair<Scene, Contacts> read = read_scene(section, log);
  const Scene &scene = read.first;
  const Contacts &contacts = read.second;
  const Shells &shells = scene.shells;
  if (scene.has_own_bath && section[bath_margin_key].is_set() &&
      !section[bath_margin_key].is("auto"))
    section[bath_margin_key].fail("the mesh ends at the Bath's surface. Remove one of the two.");

  const Enclosure enclosure(shells.skin, shells.of_triangle);
  const std::vector<bool> is_clear = report_overlaps(scene, enclosure, contacts, log);

  Filling filling = bath_around(bounding_box(shells.skin.nodes), section);
  filling.domain_at = [&](const Point &p) { return scene.domain_within(enclosure.around(p)); };
  filling.advice =
      section[wrap_key].is_set()
          ? "Use another Wrap distance."
          : fmt::format("Set an Element size, such as {:.2g}, or a Wrap distance, such as {:.2g}.",
                        0.7 * scene.size, 0.1 * scene.size);
  // Gmsh would try for long to improve the elements on the slender triangles of a mended surface.
  if (scene.is_repaired && !section[wrap_key].is_set())
    filling.quality = 0.01;
  const std::string reason = reason_to_resample(scene, contacts, section);
  if (!reason.empty())
    announce_resampling(scene, reason, section, log);
  const auto is_cell = [&](Index shell) { return scene.is_cell(shell); };
  const Skin skin = reason.empty()
                        ? without_doubles(at_own_sizes(shells, is_cell, filling.growth, log))
                        : resample(shells, enclosure.triangles(), contacts,
                                   {scene.size, tolerance_of(scene), filling.domain_at,
                                    filling.place, filling.mesher});
  TaggedMesh mesh = fill(skin, filling);
  if (scene.is_repaired) // Patches and seams leave slivers.
    replace_flat_elements(mesh, 1e-5);
  mesh.cell_numbers.resize(scene.cells);
  std::iota(mesh.cell_numbers.begin(), mesh.cell_numbers.end(), 1);
  check_cells(mesh, scene, is_clear, section, log);
  check_length_unit(mesh, length_unit(section, "Surfaces", log), log);
  log.info(fmt::format("Surfaces: {} closed, in {} tetrahedra", shells.list.size(),
                       mesh.element_count()));
  return {std::move(mesh)};
}

} // namespace emi::builders
