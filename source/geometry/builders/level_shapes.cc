#include "level_shapes.h"

#include "mesh/guess.h"
#include "shells.h"

#include <emi/base/text.h>
#include <emi/geometry/mesh_file.h>

#include <fmt/core.h>

#include <charconv>

namespace emi::builders {
namespace {

constexpr std::string_view section_name = "Cell";
constexpr Key expression_key{
    .name = "Expression",
    .help = "In x, y, z and cell: negative inside the cell, and positive outside. The distance to "
            "the membrane is the most accurate."};
constexpr Key count_key{.name = "Count",
                        .fallback = "1",
                        .help = "Of cells that the expression describes, with consecutive numbers.",
                        .range = {.low = 1, .high = 1e5}};
constexpr Key file_key{.name = "File",
                       .help = "In place of an expression, in 3D: an .stl, .ply, .obj or .off "
                               "file. Each closed surface in it is a cell, with consecutive "
                               "numbers."};

Tag first_number(const Section &section) {
  const std::string &label = section.label();
  int number = 0;
  const auto read = std::from_chars(label.data(), label.data() + label.size(), number);
  if (read.ec != std::errc() || read.ptr != label.data() + label.size() || number < 1)
    section.fail(in_quotes(label) + " is not a cell's number. Write 'subsection Cell 1'.");
  return number;
}

void add_expression(const Section &section, const BackgroundGrid &grid,
                    std::vector<LevelShape> &shapes) {
  const Value value = section[expression_key];
  const Expression expression = value.expression({"x", "y", "z", "cell"});
  const Tag first = first_number(section);
  for (Tag number = first; number < first + section[count_key].integer(); ++number)
    shapes.push_back({number, value, [=](const Point &p) {
                        const double level =
                            expression(std::array{p[0], p[1], p[2], static_cast<double>(number)});
                        if (!std::isfinite(level))
                          value.fail(fmt::format("it gives {} at {}, and must be finite in the "
                                                 "whole box.",
                                                 level, grid.text(p)));
                        return level;
                      }});
}

/// The closed surfaces of one file.
struct SurfaceFile {
  explicit SurfaceFile(Shells given)
      : shells(std::move(given)), enclosure(shells.skin, shells.of_triangle) {}

  /// Negative inside, and at most `limit` in size.
  double signed_distance(Index shell, const Point &p, double limit) const {
    double least = limit;
    enclosure.triangles().search(
        [&](const BoundingBox &box) { return overlap(box, box_around(p, least)); },
        [&](Index t) {
          if (shells.of_triangle[t] == shell)
            least = std::min(
                least, distance_to_triangle(p, shells.skin.corners(shells.skin.triangles[t])));
        });
    return std::ranges::count(enclosure.around(p), shell) > 0 ? -least : least;
  }

  Shells shells;
  Enclosure enclosure;
};

void add_surfaces(const Section &section, double scale, const BackgroundGrid &grid,
                  std::vector<LevelShape> &shapes) {
  const Value value = section[file_key];
  if (grid.dimension == 2)
    value.fail("a surface needs a box in 3D. Give the corners three coordinates, or use an "
               "Expression.");
  Skin skin = read_surface(value.path(), value.place());
  for (Point &node : skin.nodes)
    node = scale * node;
  Shells shells;
  add_shells(shells, std::move(skin), value.path().string());
  const auto file = std::make_shared<const SurfaceFile>(std::move(shells));
  // This refuses a surface that crosses itself.
  find_contacts(file->shells, file->enclosure.triangles(), 0.01 * std::ranges::min(grid.spacing));

  // No corner of a cut element is further from the surface than this.
  const double limit = 1.2 * norm(grid.spacing);
  for (Index s = 0; s < file->shells.list.size(); ++s)
    shapes.push_back({first_number(section) + s, value,
                      [=](const Point &p) { return file->signed_distance(s, p, limit); },
                      file->shells.list[s].box, file->shells.list[s].area});
}

} // namespace

void declare_level_shapes(Schema &level_set) {
  level_set
      .subsection(section_name, "A cell, or several. NAME is the number of the first.",
                  Schema::Naming::required)
      .add({expression_key, count_key, file_key, length_unit_key});
}

std::vector<LevelShape> read_level_shapes(const Section &level_set, const BackgroundGrid &grid,
                                          Log &log) {
  std::vector<LevelShape> shapes;
  for (const Section &section : level_set.named_subsections(section_name)) {
    if (section[expression_key].is_set() == section[file_key].is_set())
      section.fail("set exactly one of Expression and File.");
    if (section[file_key].is_set())
      add_surfaces(section,
                   length_unit(section, "Level set/Cell " + section.label(), log).micrometres, grid,
                   shapes);
    else
      add_expression(section, grid, shapes);
  }
  if (shapes.empty())
    level_set.fail("there is no cell. Add 'subsection Cell 1', with an Expression or a File.");
  std::ranges::stable_sort(shapes, {}, &LevelShape::number);
  if (const auto twice = std::ranges::adjacent_find(shapes, {}, &LevelShape::number);
      twice != shapes.end())
    twice[1].source.fail(fmt::format("{} gives a cell {} too. Start from another number.",
                                     twice->source.full_name(), twice->number));
  return shapes;
}

} // namespace emi::builders
