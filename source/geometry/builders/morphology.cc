#include "bath.h"
#include "builders.h"
#include "enclosure.h"
#include "first_mesher.h"
#include "mesh/guess.h"
#include "mesh/mending.h"
#include "skeleton.h"

#include <emi/base/status.h>
#include <emi/base/text.h>
#include <emi/geometry/area_factor.h>
#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <numbers>

namespace emi::builders {
namespace {

constexpr std::string_view section_name = "Morphology";
constexpr Key file_key{
    .name = "File",
    .help =
        "An SWC file, or Neurolucida's .asc. Expressions on its membrane may use type (1 soma, 2 "
        "axon, 3 dendrite, 4 apical dendrite) and distance (um along the "
        "branches from the soma's surface)."};
constexpr Key sides_key{.name = "Sides",
                        .fallback = "6",
                        .help = "Nodes around a branch.",
                        .range = {.low = 4, .high = 32}};
constexpr Key aspect_key{.name = "Element length",
                         .fallback = "8",
                         .help = "The longest that an element may be along a branch, in its radii.",
                         .range = {.low = 1, .high = 12}};
constexpr Key radius_key{.name = "Minimum radius",
                         .fallback = "0",
                         .unit = "um",
                         .help =
                             "Thinner branches, and those without a radius, are given this one.",
                         .range = non_negative};
constexpr Key fragments_key{.name = "Drop fragments",
                            .fallback = "false",
                            .help = "Leaves out points that are not joined to the soma."};
constexpr Key position_key{.name = "Position",
                           .unit = "um",
                           .help = "Of the soma's centre, or of the root if there is no soma; by "
                                   "default where the file has it."};
constexpr Key rotation_key{
    .name = "Rotation",
    .fallback = "0, 0, 0",
    .help =
        "Degrees about x, then y, then z, through the soma's centre and by the right-hand rule."};
constexpr Key mesher_key{
    .name = "Mesher",
    .fallback = "matched",
    .help = "matched has the file's types, area and axial resistance. plain gives the mesh of "
            "release 0.1.0, which loses details shorter than two radii.",
    .choices = "matched|plain"};

/// One cell on its way from its file to its skin.
struct Cell {
  Section section;
  LengthUnit unit;
  Measures traced;
  int sides = 0;
  Wrapped wrapped;
  std::vector<double> factors; ///< Of each station; empty for a plain mesh.

  const Skeleton &skeleton() const { return wrapped.skeleton; }
};

/// The plain subsection holds the bath's keys, and need have no cell if there are others.
std::vector<Section> cell_sections(const Section &geometry) {
  std::vector<Section> sections = geometry.named_subsections(section_name);
  for (const Section &section : sections)
    for (const Key &key : {bath_margin_key, growth_key, mesher_key})
      if (section[key].is_set() && !section[key].is(key.fallback))
        section[key].fail(
            "all cells share this key. Set it in the Morphology subsection that has no name.");
  const Section plain = geometry.subsection(section_name);
  if (sections.empty() || plain[file_key].is_set())
    sections.insert(sections.begin(), plain);
  return sections;
}

Point three_numbers(const Value &value) {
  const std::vector<double> numbers = value.numbers();
  if (numbers.size() != 3 || norm({numbers[0], numbers[1], numbers[2]}) > 1e8)
    value.fail("give three numbers, for x, y and z, of at most 1e8.");
  return {numbers[0], numbers[1], numbers[2]};
}

void place(Skeleton &skeleton, const Section &section) {
  const Point root = skeleton.stations[0].at, degrees = three_numbers(section[rotation_key]);
  const Point position =
      section[position_key].is_set() ? three_numbers(section[position_key]) : root;
  if (position == root && degrees == Point{})
    return;
  for (Station &station : skeleton.stations) {
    Point p = station.at - root;
    for (int axis = 0; axis < 3; ++axis) {
      const double angle = degrees[axis] * std::numbers::pi / 180;
      const double u = p[(axis + 1) % 3], v = p[(axis + 2) % 3];
      p[(axis + 1) % 3] = std::cos(angle) * u - std::sin(angle) * v;
      p[(axis + 2) % 3] = std::sin(angle) * u + std::cos(angle) * v;
    }
    station.at = position + p;
  }
}

std::string title(const Section &section) {
  return std::string(section_name) + (section.label().empty() ? "" : " " + section.label());
}

Cell read_cell(const Section &section, bool is_plain, Log &log) {
  const LengthUnit unit = length_unit(section, title(section), log);
  const std::filesystem::path file = section[file_key].path();
  const auto read = folded(file.extension().string()) == ".asc" ? read_asc : read_swc;
  Skeleton traced = read(file,
                         {.scale = unit.micrometres,
                          .minimum_radius = section[radius_key].number(),
                          .drops_fragments = section[fragments_key].boolean(),
                          .named_at = section[file_key].place()},
                         log);
  place(traced, section);
  const double longest = section[aspect_key].number();
  Skeleton skeleton =
      is_plain ? resampled(traced, longest) : shortened(with_rings(traced, log), longest);
  const auto sides = static_cast<int>(section[sides_key].integer());
  log.info(fmt::format("{}: {} of {} sides, for {} in the file", title(section),
                       counted(skeleton.stations.size(), "ring", "rings"), sides,
                       counted(traced.stations.size(), "point", "points")));
  separate_branches(skeleton, log);
  if (!is_plain)
    match_resistance(skeleton);
  return {section, unit, measure(traced), sides, {.skeleton = std::move(skeleton)}};
}

void refuse_contacts(const std::vector<Cell> &cells) {
  for (std::size_t b = 1; b < cells.size(); ++b) {
    report_status(fmt::format("checking that cell {} is clear of the others", b + 1));
    for (std::size_t a = 0; a < b; ++a)
      if (const auto contact = find_contact(cells[a].skeleton(), cells[b].skeleton()))
        cells[b].section.fail(fmt::format(
            "this cell ({}) touches or crosses that of {} ({}) at {}. Change its Position or "
            "Rotation.",
            Place{cells[b].skeleton().file, (*contact)[1].line}.text(), title(cells[a].section),
            Place{cells[a].skeleton().file, (*contact)[0].line}.text(),
            position_text((*contact)[1].at)));
  }
}

TaggedMesh fill_bath(const std::vector<Cell> &cells, const Section &section, const Mesher &mesher) {
  Skin skin;
  std::vector<Index> owners;
  for (Index c = 0; c < cells.size(); ++c) {
    const Skin &own = cells[c].wrapped.skin;
    const auto first = static_cast<Index>(skin.nodes.size());
    skin.nodes.insert(skin.nodes.end(), own.nodes.begin(), own.nodes.end());
    for (const Triangle &t : own.triangles)
      skin.triangles.push_back({first + t[0], first + t[1], first + t[2]});
    owners.resize(skin.triangles.size(), c);
  }
  const Enclosure enclosure(skin, std::move(owners));
  Filling filling = bath_around(bounding_box(skin.nodes), section);
  filling.domain_at = [&](const Point &p) {
    const std::vector<Index> around = enclosure.around(p);
    return around.empty() ? bath_domain : around[0] + 1;
  };
  filling.mesher = mesher;
  filling.quality = 0.03;
  filling.advice = "Try another number of Sides.";
  TaggedMesh mesh = fill(skin, filling);
  for (std::size_t c = 0; c < cells.size(); ++c)
    mesh.cell_numbers.push_back(static_cast<Tag>(c + 1));
  return mesh;
}

/// Each node takes the type and the distance of its cell's nearest tube, and a ring's nodes take
/// that ring's type and factor. The bath's nodes go by the first cell.
void add_fields(TaggedMesh &mesh, const std::vector<Cell> &cells) {
  std::vector<Index> owner(mesh.nodes.size());
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    if (mesh.domain[e] != bath_domain)
      for (const Index node : mesh.element(e))
        owner[node] = mesh.domain[e] - 1;
  std::vector<Tubes> tubes;
  tubes.reserve(cells.size());
  for (const Cell &cell : cells)
    tubes.emplace_back(cell.skeleton());

  const bool is_plain = cells[0].factors.empty();
  std::vector<double> type(mesh.nodes.size()), distance(type), factor(type.size(), 1);
  for_chunks(mesh.nodes.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t n = begin; n < end; ++n) {
      const Cell &cell = cells[owner[n]];
      const Tubes &own = tubes[owner[n]];
      const Station foot = own.foot(own.nearest(mesh.nodes[n]).item, mesh.nodes[n]);
      type[n] = foot.type;
      distance[n] = foot.distance;
      if (const auto found = cell.wrapped.station_at.find(mesh.nodes[n]);
          !is_plain && found != cell.wrapped.station_at.end()) {
        type[n] = cell.skeleton().stations[found->second].type;
        factor[n] = cell.factors[found->second];
      }
    }
  });
  mesh.node_fields = {{"type", std::move(type)}, {"distance", std::move(distance)}};
  if (!is_plain)
    mesh.node_fields.push_back({std::string(area_factor_field), std::move(factor)});
}

/// The membrane's area, as the equations have it.
double counted_area(const Cell &cell) {
  const Skin &skin = cell.wrapped.skin;
  double area = 0;
  for (const Triangle &triangle : skin.triangles)
    for (const Index node : triangle)
      area +=
          norm(area_vector(skin.corners(triangle))) / 3 *
          (cell.factors.empty() ? 1 : cell.factors[cell.wrapped.station_at.at(skin.nodes[node])]);
  return area;
}

/// To a tenth, and never -0.
double percent_off(double value, double right) {
  return std::round(1000 * (value / right - 1)) / 10 + 0.0;
}

void report(const TaggedMesh &mesh, const std::vector<Cell> &cells, Log &log) {
  const std::vector<Measures> domains = measure_domains(mesh);
  for (std::size_t c = 0; c < cells.size(); ++c) {
    const Measures &meshed = domains[c + 1], &traced = cells[c].traced;
    const double area = counted_area(cells[c]);
    const bool is_plain = cells[c].factors.empty();
    const std::string text = fmt::format(
        "{} is cell {}. Its membrane has {:.6g} um^2 and the cell {:.6g} um^3: {:+.1f}% and "
        "{:+.1f}% from the sums over the soma and the segments. Its faces alone have {:.6g} um^2.",
        title(cells[c].section), c + 1, area, meshed.volume, percent_off(area, traced.area),
        percent_off(meshed.volume, traced.volume), meshed.area);
    if (std::abs(area / traced.area - 1) > (is_plain ? 0.1 : 0.02))
      log.warn(text + " The sums count overlaps twice, and leave out the ends.");
    else
      log.info(text);
  }
}

} // namespace

void declare_morphology(Schema &geometry) {
  geometry
      .subsection(section_name,
                  "A reconstructed neuron or astrocyte, as cell 1 in a bath. Named ones are "
                  "further cells in that bath.",
                  Schema::Naming::optional)
      .add({file_key, length_unit_key, sides_key, aspect_key, radius_key, fragments_key,
            bath_margin_key, growth_key, position_key, rotation_key, mesher_key});
}

bool implies_plain_morphology(const Section &geometry) {
  return is_record_without_mesher(geometry.subsection(section_name), mesher_key, file_key);
}

Geometry build_morphology(const Section &geometry, Log &log) {
  const Section shared = geometry.subsection(section_name);
  const bool is_plain = needs_first_mesher(shared, mesher_key, file_key);
  if (!is_plain)
    shared[mesher_key].choice(); // Refuses any other word.
  std::vector<Cell> cells;
  for (const Section &section : cell_sections(geometry))
    cells.push_back(read_cell(section, is_plain, log));
  refuse_contacts(cells);

  const Mesher mesher = new_mesher();
  for (Cell &cell : cells) {
    cell.wrapped = wrap(cell.skeleton(), cell.sides, log, mesher,
                        is_plain ? Rings::true_perimeter : Rings::true_section);
    if (!is_plain)
      cell.factors = area_factors(cell.wrapped, log);
  }
  TaggedMesh mesh = fill_bath(cells, shared, mesher);
  add_fields(mesh, cells);
  report(mesh, cells, log);
  check_length_unit(mesh, cells[0].unit, log);
  return {std::move(mesh)};
}

} // namespace emi::builders
