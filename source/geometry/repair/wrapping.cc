// Has CGAL lay a wrap around a file's triangles, and holds the wrap against them.
#include "helpers/cgal_jobs.h"
#include "helpers/helper.h"
#include "surface_repair.h"

#include <emi/base/machine.h>

#include <fmt/core.h>

namespace emi::builders {
namespace {

/// Welded. Of two triangles on the same nodes, both stay if they face opposite ways.
Skin without_copies(Skin skin) {
  weld(skin);
  std::set<Triangle> distinct;
  for (Triangle triangle : skin.triangles) {
    std::ranges::rotate(triangle, std::ranges::min_element(triangle));
    distinct.insert(triangle);
  }
  return {std::move(skin.nodes), {distinct.begin(), distinct.end()}};
}

/// Whether nearly every edge is passed as often one way as the other.
bool is_oriented(const Skin &skin) {
  const std::vector<std::vector<Index>> edges = sides_by_edge(skin);
  const std::size_t odd = std::ranges::count_if(edges, [&](const std::vector<Index> &sides) {
    const auto is_like_first = [&](Index s) { return ends_of(skin, s) == ends_of(skin, sides[0]); };
    return 2 * std::ranges::count_if(sides, is_like_first) != std::ssize(sides);
  });
  return 100 * odd < edges.size();
}

/// What a cell of a wrap was laid around.
struct Content {
  double area = 0;
  double volume = 0;          ///< 0 if the triangles do not tell it.
  std::vector<Point> members; ///< A point of each closed or separate surface.
};

/// `given` is the surface as it was read. Where it has knots that let the outside in, its volume
/// can still be told from the way that its triangles face.
std::vector<Content> contents_of(const Skin &wrap, const Walls &cells, const Skin &surface,
                                 const Skin &given) {
  const CellFinder nearest(wrap.nodes, cells);
  std::vector<Content> contents(cells.size());
  const auto around = [&](const Triangle &t) -> Content & {
    return contents[nearest(surface.nodes[t[0]])];
  };
  for (const Triangle &triangle : surface.triangles)
    around(triangle).area += area_of(surface.nodes, {&triangle, 1});
  auto [closed, loose] = find_chambers(surface);
  const bool is_tight = loose.size() < largest_flap * static_cast<double>(surface.triangles.size());
  take_specks(surface.nodes, closed);
  if (is_tight) {
    for (const auto &cell : closed)
      around(cell[0]).volume += volume_of(surface.nodes, cell);
  } else {
    closed = sheets_of(surface);
    std::erase_if(closed, [](const auto &sheet) { return sheet.size() <= few_triangles; });
  }
  for (const auto &cell : closed)
    around(cell[0]).members.push_back(surface.nodes[cell[0][0]]);
  if (!is_tight && is_oriented(given)) {
    Walls own(cells.size());
    for (const Triangle &triangle : given.triangles)
      own[nearest(given.nodes[triangle[0]])].push_back(triangle);
    for (std::size_t cell = 0; cell < cells.size(); ++cell)
      contents[cell].volume = std::abs(volume_of(given.nodes, own[cell]));
  }
  return contents;
}

void compare_wrap(const Skin &wrap, const Walls &cells, const std::vector<Content> &contents,
                  double distance, const std::string &file, Log &log) {
  for (std::size_t cell = 0; cell < cells.size(); ++cell) {
    const double area = area_of(wrap.nodes, cells[cell]);
    const double volume = volume_of(wrap.nodes, cells[cell]);
    const std::string place = place_of(wrap.nodes, cells[cell]);
    // A film on both faces of a sheet has a volume of its area times the distance.
    if (volume < 1.2 * distance * area)
      throw InputError({file}, fmt::format("the wrap at {} holds next to nothing: it has gone in "
                                           "through a hole, or is thicker than the cell. Use a "
                                           "larger Element size, or a smaller Wrap distance.",
                                           place));
    const Content &content = contents[cell];
    const double in_area = area / content.area - 1;
    const double in_volume = content.volume > 0 ? volume / content.volume - 1 : 0;
    if (std::max(std::abs(in_area), std::abs(in_volume)) > notable_change)
      log.warn(fmt::format(
          "{}: the wrap at {} has {:.4g} um^2 and {:.4g} um^3, which differs from the triangles in "
          "it by {:+.1f}% in area{}. A smaller Wrap distance and Element size follow them more "
          "closely.",
          file, place, area, volume, 100 * in_area,
          content.volume > 0 ? fmt::format(" and about {:+.1f}% in volume", 100 * in_volume) : ""));
    if (content.members.size() > 1)
      log.warn(fmt::format("{}: the wrap joins {} surfaces into one cell, such as those at "
                           "{} and {}. To keep cells apart, give each a file of its own.",
                           file, content.members.size(), position_text(content.members[0]),
                           position_text(content.members[1])));
  }
}

} // namespace

void add_wrapped_shells(Shells &shells, Skin surface, const std::string &file,
                        const Wrapping &wrapping, Log &log) {
  const Skin given = without_copies(surface);
  Repairs repairs;
  tidy(surface, file, repairs);
  const double given_area = area_of(surface.nodes, surface.triangles);
  close_holes(surface, 1, file, repairs); // Or the wrap would line the inside too.
  report_repairs(repairs, file, log);
  const double area = area_of(surface.nodes, surface.triangles);
  if (area > (1 + notable_change) * given_area)
    log.warn(
        fmt::format("{}: closing holes added {:.1f}% to its area. The largest is at {}.", file,
                    100 * (area / given_area - 1),
                    position_text(std::ranges::max(repairs.changes, {}, &Change::area).place)));

  const double extent = diameter(bounding_box(surface.nodes));
  if (wrapping.distance > 0.1 * extent || wrapping.distance < 1e-3 * wrapping.size)
    throw InputError({file}, fmt::format("the Wrap distance must be under a tenth of its extent of "
                                         "{:.3g} um, and over a thousandth of the Element size.",
                                         extent));
  // The wrap has about this many triangles; at sharp edges, those of the file add to them.
  const double estimate =
      2 * area / (wrapping.size * wrapping.size) + static_cast<double>(surface.triangles.size());
  constexpr double bytes_per_triangle = 4000, seconds_per_triangle = 0.02;
  require_memory(
      bytes_per_triangle * estimate,
      fmt::format("A mesh around {:.3g} triangles, as this Wrap distance or Element size "
                  "asks,",
                  estimate),
      {file});
  log.info(fmt::format("Wrapping {} at a distance of {:.3g} um, in about {:.0f} triangles. Gaps "
                       "under {:.3g} um wide may be closed.",
                       file, wrapping.distance, estimate, 2 * wrapping.size));
  Skin wrap;
  std::tie(wrap.nodes, wrap.triangles) =
      helpers::run(helpers::wrap_job,
                   {{file},
                    "CGAL could not wrap the surface",
                    "Use a larger Wrap distance.",
                    60 + seconds_per_triangle * estimate},
                   surface.nodes, surface.triangles, wrapping.size, wrapping.distance);
  weld(wrap);
  Repairs of_wrap;
  stitch(wrap, of_wrap);
  Walls cells = find_chambers(wrap).walls;
  if (cells.empty())
    throw InputError({file}, "nothing is left of it in the wrap. Use a smaller Element size.");
  report_specks(wrap.nodes, take_specks(wrap.nodes, cells), file, log);
  for (const auto &cell : cells)
    remove_crossings(wrap.nodes, cell, file, "Use another Wrap distance.", of_wrap);
  compare_wrap(wrap, cells, contents_of(wrap, cells, surface, given), wrapping.distance, file, log);
  for (const auto &cell : cells)
    add_shells(shells, {wrap.nodes, cell}, file);
}

} // namespace emi::builders
