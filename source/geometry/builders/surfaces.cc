#include "bath.h"
#include "builders.h"
#include "mesh/guess.h"
#include "shells.h"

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

/// The shells of all files, and what each stands for.
struct Scene {
  Shells shells;
  std::vector<Index> domain; ///< Inside each shell; no_index for a hole.
  Index cells = 0;
  bool has_own_bath = false;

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

Scene read_scene(const Section &section) {
  Scene scene{.has_own_bath = section[bath_key].is_set()};
  const double scale = length_units[section[length_unit_key].choice()].micrometres;
  const auto add = [&](const std::filesystem::path &file, const Key &key, Index domain) {
    Skin surface = read_surface(file, section[key].place());
    for (Point &node : surface.nodes)
      node = scale * node;
    add_shells(scene.shells, std::move(surface), file.string());
    scene.domain.resize(scene.shells.list.size(), domain);
  };
  for (const auto &file : section[files_key].paths())
    add(file, files_key, ++scene.cells);
  if (section[split_key].boolean()) {
    std::iota(scene.domain.begin(), scene.domain.end(), 1);
    scene.cells = static_cast<Index>(scene.domain.size());
  }
  if (section[holes_key].is_set())
    for (const auto &file : section[holes_key].paths())
      add(file, holes_key, no_index);
  if (scene.has_own_bath)
    add(section[bath_key].path(), bath_key, bath_domain);
  weld(scene.shells.skin);
  return scene;
}

/// A fifth of a sphere's radius, or a twentieth of the way round a cylinder.
double natural_size(const Shell &shell) {
  return 0.6 * shell.volume / shell.area;
}

/// Why the files' own triangles will not do; empty if they will.
std::string fault_of_triangles(const Shells &shells, const Contacts &contacts) {
  if (contacts.some_touch)
    return "surfaces touch or cross without sharing their triangles";
  std::vector<double> coarse(shells.list.size());
  for (std::size_t t = 0; t < shells.of_triangle.size(); ++t) {
    const auto [a, b, c] = shells.skin.corners(shells.skin.triangles[t]);
    const double area = norm(area_vector({a, b, c}));
    const double longest = std::max({norm(b - a), norm(c - b), norm(a - c)});
    const Shell &shell = shells.list[shells.of_triangle[t]];
    if (area < 1e-4 * longest * longest)
      return shell.file + " has flat triangles";
    const bool is_long = longest * longest > 40 * area || longest > 0.25 * std::sqrt(shell.area);
    if (is_long && (coarse[shells.of_triangle[t]] += area) > 0.2 * shell.area)
      return shell.file + " has long triangles";
  }
  return "";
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
    if (own.size() == 1 && is_clear[own[0]] && std::max(std::abs(area), std::abs(volume)) > 0.05)
      log.warn(fmt::format("{}: {}, differs from its surface by {:+.1f}% in area and {:+.1f}% in "
                           "volume. Unless the Bath cuts it, use a smaller Element size.",
                           first.file, name, 100 * area, 100 * volume));
  }
}

} // namespace

void declare_surfaces(Schema &geometry) {
  geometry.subsection(section_name, "Closed surfaces of cells, to be wrapped in a bath and meshed.")
      .add({files_key, holes_key, bath_key, length_unit_key, split_key, size_key, bath_margin_key,
            growth_key});
}

Geometry build_surfaces(const Section &geometry, Log &log) {
  const Section section = geometry.subsection(section_name);
  const Scene scene = read_scene(section);
  const Shells &shells = scene.shells;
  if (scene.has_own_bath && section[bath_margin_key].is_set() &&
      !section[bath_margin_key].is("auto"))
    section[bath_margin_key].fail("the mesh ends at the Bath's surface. Remove one of the two.");

  const bool has_size = !section[size_key].is("auto");
  const double size = has_size ? section[size_key].number()
                               : natural_size(std::ranges::min(shells.list, {}, natural_size));
  const double tolerance = 0.01 * size;
  const Enclosure enclosure(shells.skin, shells.of_triangle);
  const Contacts contacts = find_contacts(shells, enclosure.triangles(), tolerance);
  const std::vector<bool> is_clear = report_overlaps(scene, enclosure, contacts, log);

  Filling filling = bath_around(bounding_box(shells.skin.nodes), section);
  filling.domain_at = [&](const Point &p) { return scene.domain_within(enclosure.around(p)); };
  filling.advice = fmt::format("Set an Element size, such as {:.2g}.", 0.7 * size);
  const std::string fault = has_size ? "Element size is set" : fault_of_triangles(shells, contacts);
  if (!fault.empty())
    log.info(fmt::format("Surfaces: making new triangles of about {:.3g} um, since {}. Surfaces "
                         "within {:.2g} um of each other touch.",
                         size, fault, tolerance));
  const Skin skin =
      fault.empty() ? without_doubles(shells.skin)
                    : resample(shells, enclosure.triangles(), contacts,
                               {size, tolerance, filling.domain_at, filling.place, filling.mesher});
  constexpr std::size_t slow_triangles = 100'000;
  if (!fault.empty() && !has_size && skin.triangles.size() > slow_triangles)
    log.info(
        fmt::format("Surfaces: the thinnest sets that size for all, and meshing around their {} "
                    "triangles may take many minutes. A larger Element size is quicker.",
                    skin.triangles.size()));
  TaggedMesh mesh = fill(skin, filling);
  mesh.cell_numbers.resize(scene.cells);
  std::iota(mesh.cell_numbers.begin(), mesh.cell_numbers.end(), 1);
  check_cells(mesh, scene, is_clear, section, log);
  check_length_unit(mesh, length_unit(section, "Surfaces", log), log);
  log.info(fmt::format("Surfaces: {} closed, in {} tetrahedra", shells.list.size(),
                       mesh.element_count()));
  return {std::move(mesh)};
}

} // namespace emi::builders
