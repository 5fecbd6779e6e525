// Puts the steps of a repair in order, decides what is too large to mend, and tells the user.
#include "surface_repair.h"
#include "mesh/mending.h"

#include <emi/base/status.h>
#include <emi/geometry/mesh_variant.h>

#include <fmt/format.h>

#include <map>

namespace emi::builders {
namespace {

/// Adds the shells if they need no repair.
bool add_if_sound(Shells &shells, const Skin &surface, const std::string &file) {
  Shells own;
  try {
    add_shells(own, surface, file);
    find_contacts(own, Enclosure(own.skin, own.of_triangle).triangles(),
                  1e-6 * std::sqrt(std::ranges::min(own.list, {}, &Shell::area).area));
  } catch (const InputError &) {
    return false;
  }
  if (repeats_triangles(own) || std::ranges::any_of(own.skin.triangles, [&](const Triangle &t) {
        return is_flat(own.skin.corners(t));
      }))
    return false;
  add_shells(shells, surface, file);
  return true;
}

[[noreturn]] void refuse_as_open(const Skin &sheet, const std::string &file,
                                 const std::string &advice) {
  for (const auto &sides : sides_by_edge(sheet))
    if (sides.size() == 1) {
      const auto [a, b] = ends_of(sheet, sides[0]);
      throw InputError({file}, fmt::format("the surface is open, too widely to be mended: the edge "
                                           "from {} to {} has a triangle on one side only. {}",
                                           position_text(sheet.nodes[a]),
                                           position_text(sheet.nodes[b]), advice));
    }
  throw InputError({file}, fmt::format("the surface at {} encloses no volume: it is flat, or "
                                       "crosses itself. {}",
                                       place_of(sheet.nodes, sheet.triangles), advice));
}

/// Accounts for the triangles that bound no cell, and refuses a large sheet of them.
void drop_flaps(const Skin &loose, const Walls &cells, const std::string &file,
                const std::string &advice, Repairs &repairs, Log &log) {
  if (loose.triangles.empty())
    return;
  const Walls sheets = sheets_of(loose);
  const CellFinder nearest(loose.nodes, cells);
  std::vector<double> areas;
  for (const auto &cell : cells)
    areas.push_back(area_of(loose.nodes, cell));
  const std::vector<Triangle> *largest = &sheets[0];
  for (const auto &sheet : sheets) {
    const Change change{loose.nodes[sheet[0][0]], -area_of(loose.nodes, sheet)};
    if (-change.area > largest_flap * areas[nearest(change.place)])
      refuse_as_open({loose.nodes, sheet}, file, advice);
    repairs.changes.push_back(change);
    largest = sheet.size() > largest->size() ? &sheet : largest;
  }
  repairs.flaps += sheets.size();
  if (largest->size() > few_triangles)
    log.warn(fmt::format("{}: left out an open sheet of {} triangles at {}, which may be a branch "
                         "or a small cell. {}",
                         file, largest->size(), place_of(loose.nodes, *largest), advice));
}

/// Areas that were added and removed do not make up for each other.
void warn_of_changes(const std::vector<Point> &nodes, const Walls &cells, const Repairs &repairs,
                     const std::string &file, Log &log) {
  const CellFinder nearest(nodes, cells);
  std::map<Index, std::vector<Change>> of_cell;
  for (const Change &change : repairs.changes)
    of_cell[nearest(change.place)].push_back(change);
  for (const auto &[cell, changes] : of_cell) {
    double added = 0, removed = 0, gained = 0;
    for (const Change &change : changes) {
      (change.area > 0 ? added : removed) += std::abs(change.area);
      gained += change.volume;
    }
    const double area = area_of(nodes, cells[cell]) - added + removed;
    const double volume = volume_of(nodes, cells[cell]) - gained;
    const auto size = [](const Change &change) { return std::abs(change.area); };
    if (std::max({added / area, removed / area, std::abs(gained / volume)}) > notable_change)
      log.warn(fmt::format("{}: mending added {:.1f}% to a cell's area, took {:.1f}% from it, and "
                           "changed its volume by {:+.1f}%. The largest repair is at {}.",
                           file, 100 * added / area, 100 * removed / area, 100 * gained / volume,
                           position_text(std::ranges::max(changes, {}, size).place)));
  }
}

/// Tells of two cells whose holes faced each other, as across a seam that is too wide to join.
void warn_of_gaps(const std::vector<Point> &nodes, const Walls &cells,
                  const std::vector<Change> &holes, const std::string &file, Log &log) {
  const CellFinder nearest(nodes, cells);
  std::vector<BoundingBox> boxes;
  std::vector<Index> owners;
  for (const Change &hole : holes) {
    boxes.push_back(box_around(hole.place, std::sqrt(hole.area)));
    owners.push_back(nearest(hole.place));
  }
  const BoxTree tree(boxes);
  std::set<std::array<Index, 2>> pairs;
  for (std::size_t h = 0; h < holes.size(); ++h)
    tree.overlapping(boxes[h], [&](Index other) {
      if (owners[h] < owners[other] && pairs.insert({owners[h], owners[other]}).second)
        log.warn(fmt::format("{}: two surfaces had holes side by side at {}, and are now closed "
                             "off from each other. If they are one cell, a Wrap distance over half "
                             "their gap joins them.",
                             file, position_text(holes[h].place)));
    });
}

/// Tells of cells that were one connected surface in the file.
void warn_of_splits(const Skin &surface, const Walls &cells, const std::string &file, Log &log) {
  const std::vector<Index> part = connected_parts(surface);
  std::map<Triangle, Index> part_of;
  for (std::size_t t = 0; t < part.size(); ++t)
    part_of[sorted(surface.triangles[t])] = part[t];
  std::map<Index, std::vector<Index>> cells_of;
  for (Index cell = 0; cell < cells.size(); ++cell)
    cells_of[part_of.at(sorted(cells[cell][0]))].push_back(cell);
  for (const auto &[first, own] : cells_of) {
    if (own.size() == 1)
      continue;
    // The second cell's point of contact with the others, or else any point of it.
    std::set<Index> of_others;
    for (const Index cell : own)
      if (cell != own[1])
        for (const Triangle &triangle : cells[cell])
          of_others.insert(triangle.begin(), triangle.end());
    Index node = cells[own[1]][0][0];
    for (const Triangle &triangle : cells[own[1]])
      node = of_others.contains(triangle[0]) ? triangle[0] : node;
    log.warn(fmt::format("{}: inner walls or pinches, as at {}, split one surface into {} closed "
                         "ones. Each is a cell, and a wall between two is a disc, unless Split "
                         "files is false.",
                         file, position_text(surface.nodes[node]), own.size()));
  }
}

} // namespace

std::string place_of(const std::vector<Point> &nodes, const std::vector<Triangle> &triangles) {
  return position_text(nodes[triangles[0][0]]);
}

void tidy(Skin &surface, const std::string &file, Repairs &repairs) {
  report_status("mending " + file);
  weld(surface);
  stitch(surface, repairs);
  if (surface.triangles.empty())
    throw InputError({file}, "it holds no faces that have an area. Export the cell's surface as "
                             "triangles.");
}

Walls take_specks(const std::vector<Point> &nodes, Walls &cells) {
  double volume = 0;
  std::size_t triangles = few_triangles;
  for (const auto &cell : cells) {
    volume = std::max(volume, 1e-3 * volume_of(nodes, cell));
    triangles = std::max(triangles, cell.size() / 200);
  }
  const auto rest = std::ranges::stable_partition(cells, [&](const auto &cell) {
    return cell.size() > triangles || volume_of(nodes, cell) > volume;
  });
  Walls specks(rest.begin(), rest.end());
  cells.erase(rest.begin(), rest.end());
  return specks;
}

void report_specks(const std::vector<Point> &nodes, const Walls &specks, const std::string &file,
                   Log &log) {
  if (specks.empty())
    return;
  const auto volume = [&](const auto &speck) { return std::abs(volume_of(nodes, speck)); };
  const auto &largest = *std::ranges::max_element(specks, {}, volume);
  log.warn(fmt::format("{}: left out {}, each under a thousandth of the largest cell's volume. The "
                       "largest, of {:.3g} um^3, is at {}. To keep one, give it a file of its own.",
                       file, counted(specks.size(), "speck", "specks"), volume(largest),
                       place_of(nodes, largest)));
}

Walls sheets_of(const Skin &skin) {
  Walls sheets(skin.triangles.size());
  const std::vector<Index> part = connected_parts(skin);
  for (std::size_t t = 0; t < part.size(); ++t)
    sheets[part[t]].push_back(skin.triangles[t]);
  std::erase(sheets, std::vector<Triangle>());
  return sheets;
}

void remove_crossings(std::vector<Point> &nodes, const std::vector<Triangle> &cell,
                      const std::string &file, const std::string &advice, Repairs &repairs) {
  Tangle tangle = find_tangle(nodes, cell);
  if (tangle.triangles.empty())
    return;
  const std::vector<Point> before = nodes;
  const double area = area_of(nodes, cell), volume = volume_of(nodes, cell);
  double tangled = 0;
  for (const Index t : tangle.triangles)
    tangled += area_of(nodes, {&cell[t], 1});
  // One node through the surface takes a dozen triangles with it, however few there are.
  if (tangled < (tangle.triangles.size() <= few_triangles ? 2 : 1) * largest_tangle * area)
    tangle = untangle(nodes, cell, tangle);
  if (!tangle.triangles.empty())
    throw InputError({file}, fmt::format("the surface crosses itself at {}, too much to be mended. "
                                         "{}",
                                         position_text(tangle.place), advice));
  std::pair<double, Point> furthest{};
  for (std::size_t n = 0; n < nodes.size(); ++n)
    if (nodes[n] != before[n]) {
      ++repairs.moved_nodes;
      furthest = std::max(furthest, {norm(nodes[n] - before[n]), nodes[n]});
    }
  repairs.changes.push_back(
      {furthest.second, area_of(nodes, cell) - area, volume_of(nodes, cell) - volume});
}

void report_repairs(const Repairs &repairs, const std::string &file, Log &log) {
  std::vector<std::string> deeds;
  const auto tell = [&](const char *verb, std::size_t count, const std::string &noun,
                        const char *rest = "") {
    if (count > 0)
      deeds.push_back(fmt::format("{} {}{}", verb, counted(count, noun, noun + "s"), rest));
  };
  tell("removed", repairs.repeats, "repeated triangle");
  tell("removed", repairs.degenerate, "degenerate triangle");
  tell("removed", repairs.flaps, "flap");
  tell("joined", repairs.seam_nodes, "node", " along seams");
  tell("closed", repairs.holes, "hole");
  tell("moved", repairs.moved_nodes, "node", " where it crossed itself");
  if (!deeds.empty())
    log.info(fmt::format("Mended {}: {}.", file, fmt::join(deeds, ", ")));
}

bool meshes_as_first_release() {
  const char *path = std::getenv("EMI_MESH_AS");
  return !MeshVariant::use().empty() || (path != nullptr && *path != '\0');
}

bool repeats_triangles(const Shells &shells) {
  std::vector<std::pair<Triangle, Index>> all;
  for (std::size_t t = 0; t < shells.of_triangle.size(); ++t)
    all.emplace_back(sorted(shells.skin.triangles[t]), shells.of_triangle[t]);
  std::ranges::sort(all);
  return std::ranges::adjacent_find(all) != all.end();
}

void add_mended_shells(Shells &shells, Skin surface, const std::string &file,
                       const std::string &advice, Log &log) {
  if (add_if_sound(shells, surface, file))
    return;
  Repairs repairs;
  tidy(surface, file, repairs);
  trim_fins(surface, 1, largest_flap, repairs); // A larger sheet may be a wall with a hole.
  close_holes(surface, largest_hole, file, repairs);
  const std::vector<Change> holes(
      repairs.changes.end() - static_cast<std::ptrdiff_t>(repairs.holes), repairs.changes.end());
  trim_fins(surface, few_triangles, largest_flap, repairs);
  auto [cells, loose] = find_chambers(surface);
  if (cells.empty())
    refuse_as_open(surface, file, advice);
  const Walls specks = take_specks(surface.nodes, cells);
  drop_flaps({surface.nodes, std::move(loose)}, cells, file, advice, repairs, log);
  for (const auto &cell : cells)
    remove_crossings(surface.nodes, cell, file, advice, repairs);
  report_repairs(repairs, file, log);
  report_specks(surface.nodes, specks, file, log);
  warn_of_changes(surface.nodes, cells, repairs, file, log);
  warn_of_splits(surface, cells, file, log);
  warn_of_gaps(surface.nodes, cells, holes, file, log);
  for (const auto &cell : cells)
    add_shells(shells, {surface.nodes, cell}, file);
}

} // namespace emi::builders
