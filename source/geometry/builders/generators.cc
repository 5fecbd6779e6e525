#include "builders.h"
#include "first_mesher.h"
#include "grids.h"
#include "origin.h"
#include "tiles/layout.h"

#include <emi/base/machine.h>
#include <emi/input/idle_keys.h>

#include <fmt/core.h>

namespace emi::builders {
namespace {

constexpr Key seed_key{.name = "Seed",
                       .fallback = "1",
                       .help = "The same seed gives the same shape on every machine.",
                       .range = non_negative};
constexpr Key elements_key{.name = "Elements",
                           .fallback = "voxels",
                           .help = "Voxels run by either method. Tetrahedra are an unstructured "
                                   "mesh of the same shape, for finite elements.",
                           .choices = "voxels|tetrahedra"};
constexpr Key mesher_key{.name = "Mesher",
                         .fallback = "tiles",
                         .help =
                             "Of tetrahedra. Gmsh makes those of release 0.1.0, and is far slower.",
                         .choices = "tiles|gmsh"};

constexpr Key spacing_key(std::string_view fallback) {
  return {.name = "Spacing",
          .fallback = fallback,
          .unit = "um",
          .help = "Of the grid. Every size must be a multiple of it.",
          .range = positive};
}

constexpr Key size_key(std::string_view name, std::string_view fallback, std::string_view help,
                       Range range = positive) {
  return {.name = name, .fallback = fallback, .unit = "um", .help = help, .range = range};
}

/// A position or a size, in voxels.
using Voxels = std::array<std::int64_t, 3>;

/// Reads the sizes of a section in whole voxels.
struct Ruler {
  Section section;
  double spacing;

  std::int64_t count(double size, const Key &key) const {
    const double ratio = size / spacing, whole = std::round(ratio);
    if (!(ratio < 1e8))
      section[key].fail(fmt::format("{:g} um is too many voxels of {:g} um. Use a smaller size or "
                                    "a larger Spacing.",
                                    size, spacing));
    if (std::abs(ratio - whole) > 1e-8 * ratio)
      section[key].fail(fmt::format("{:.10g} um is not a multiple of the spacing, {:.10g} um. Use "
                                    "{:.10g}, or another Spacing.",
                                    size, spacing, std::max(whole, 1.0) * spacing));
    return static_cast<std::int64_t>(whole);
  }
  std::int64_t one(const Key &key) const { return count(section[key].number(), key); }
  Voxels three(const Key &key) const {
    const auto [x, y, z] = section[key].triple();
    return {count(x, key), count(y, key), count(z, key)};
  }
};

using tiles::Blocks;

/// All bath.
Blocks empty_tissue(const Voxels &size, const Ruler &ruler, std::size_t cells) {
  return {size, ruler.section[origin_key].triple(), ruler.spacing, cells};
}

/// What a generator has drawn, before it becomes voxels or tetrahedra.
struct Drawing {
  Section section;
  Blocks blocks;
  tiles::Tiling tiling;
  Random random;
};

MeshPlan plan_of(Drawing drawing, ElementType type) {
  const Place place = drawing.section.place();
  drawing.tiling.seed = drawing.section[seed_key].integer();
  return {std::make_shared<tiles::Layout>(std::move(drawing.blocks), drawing.tiling, place), type,
          place};
}

bool is_meshed_by_gmsh(const Section &kind) {
  return needs_first_mesher(kind, mesher_key, elements_key);
}

Geometry finish(Drawing drawing, const Section &geometry) {
  const Section kind = drawing.section;
  if (kind[elements_key].is("tetrahedra") && !is_meshed_by_gmsh(kind))
    return {plan_of(std::move(drawing), ElementType::tetrahedron).whole()};
  const auto [x, y, z] = drawing.blocks.size;
  require_grid_fits({1.0 * x, 1.0 * y, 1.0 * z}, sizeof(Index), "This tissue", kind.place());
  VoxelGrid grid = to_voxels(drawing.blocks);
  if (kind[elements_key].is("tetrahedra"))
    return {to_tetrahedra(grid, drawing.random, kind.place())};
  return refined_geometry(std::move(grid), geometry);
}

/// Call if the voxels leave nothing to chance.
void warn_of_idle_seed(const Section &kind, Log &log) {
  if (!kind[elements_key].is("tetrahedra"))
    warn_of_no_effect(kind, {seed_key}, "nothing in this shape is random", log);
}

namespace bricks {

constexpr std::string_view name = "Bricks";
constexpr Key cells_key{.name = "Cells",
                        .fallback = "4, 3, 1",
                        .help = "Cells in a row along x, and rows along y and z. They are numbered "
                                "from 1, x fastest.",
                        .range = {.low = 1, .high = 1e6}};
constexpr Key body_key = size_key("Body", "96, 20, 16", "The size of a cell of mean length.");
constexpr Key spread_key{.name = "Length spread",
                         .fallback = "0.25",
                         .help = "Lengths are uniform within this share of their mean.",
                         .range = {.low = 0, .high = 0.9}};
constexpr Key step_key = size_key(
    "Disc step", "8", "One half of each disc lies this far along x from the other.", non_negative);
constexpr Key gap_key = size_key(
    "Gap", "4", "Bath between rows. Where it is 0, their whole sides are discs.", non_negative);
constexpr Key contact_key =
    size_key("Contact width", "8", "Of the square bridges that join cells of neighbouring rows.");
constexpr Key probability_key{.name = "Contact probability",
                              .fallback = "1",
                              .help = "That two cells which lie side by side have a bridge.",
                              .range = {.low = 0, .high = 1}};
constexpr Key margin_key = size_key("Margin", "12", "Bath around the tissue.");
constexpr Key grid_key = spacing_key("4");
/// Of its blocks and their search tree.
constexpr double bytes_per_cell = 400;

struct Sizes {
  Voxels cells, body, margin;
  std::int64_t spread, step, gap, contact;
  double probability;
};

Sizes read_sizes(const Ruler &ruler) {
  const Section &section = ruler.section;
  Sizes sizes{.body = ruler.three(body_key),
              .margin = ruler.three(margin_key),
              .step = ruler.one(step_key),
              .gap = ruler.one(gap_key),
              .contact = ruler.one(contact_key),
              .probability = section[probability_key].number()};
  sizes.spread = static_cast<std::int64_t>(section[spread_key].number() * sizes.body[0] + 1e-9);
  for (int axis = 0; axis < 3; ++axis) {
    const double count = section[cells_key].triple()[axis];
    if (count != std::floor(count))
      section[cells_key].fail(fmt::format("{} is not a whole number of cells.", count));
    sizes.cells[axis] = static_cast<std::int64_t>(count);
  }
  const std::int64_t shortest = sizes.body[0] - sizes.spread;
  if (2 * sizes.step >= shortest)
    section[step_key].fail(fmt::format("the two discs of the shortest cell, {:g} um, would meet. "
                                       "Use a step below half of that.",
                                       shortest * ruler.spacing));
  for (const int axis : {1, 2})
    if (sizes.cells[axis] > 1 && sizes.gap > 0 && sizes.contact > sizes.body[3 - axis])
      section[contact_key].fail(fmt::format("a bridge must fit the side of a cell. Use at most "
                                            "{:g} um.",
                                            sizes.body[3 - axis] * ruler.spacing));
  return sizes;
}

void warn_of_idle_keys(const Section &section, const Sizes &s, Log &log) {
  const bool has_rows = s.cells[1] * s.cells[2] > 1;
  if (!has_rows)
    warn_of_no_effect(section, {gap_key, contact_key, probability_key}, "there is one row", log);
  else if (s.gap == 0)
    warn_of_no_effect(section, {contact_key, probability_key}, "the rows have no Gap", log);
  else if (s.probability == 0)
    warn_of_no_effect(section, {contact_key}, "Contact probability is 0", log);
  if (s.cells[0] == 1)
    warn_of_no_effect(section, {step_key}, "a row has one cell", log);
  if (s.spread == 0 && section[spread_key].number() > 0)
    warn_of_no_effect(section, {spread_key}, "it is less than the Spacing", log);
  const bool draws_bridges = has_rows && s.gap > 0 && s.probability > 0 && s.probability < 1;
  if (s.spread == 0 && (s.step == 0 || s.cells[0] == 1) && !draws_bridges)
    warn_of_idle_seed(section, log);
}

/// Cell c runs from ends[c] to ends[c + 1] in the row's lower half along y, and from
/// stepped_ends[c] to stepped_ends[c + 1] in its upper half.
struct Row {
  Voxels corner;
  Index first_domain;
  std::vector<std::int64_t> ends, stepped_ends;

  /// Where the cell has the row's whole section.
  std::int64_t full_from(std::size_t c) const { return std::max(ends[c], stepped_ends[c]); }
  std::int64_t full_to(std::size_t c) const { return std::min(ends[c + 1], stepped_ends[c + 1]); }
};

std::vector<Row> lay_rows(const Sizes &s, Random &random) {
  std::vector<Row> rows;
  for (std::int64_t k = 0; k < s.cells[2]; ++k)
    for (std::int64_t j = 0; j < s.cells[1]; ++j) {
      Row row{.corner = {s.margin[0] + (j + k) % 2 * (s.body[0] / 2),
                         s.margin[1] + j * (s.body[1] + s.gap),
                         s.margin[2] + k * (s.body[2] + s.gap)},
              .first_domain = static_cast<Index>(1 + rows.size() * s.cells[0])};
      row.ends = row.stepped_ends = {row.corner[0]};
      for (std::int64_t c = 1; c <= s.cells[0]; ++c) {
        const auto extra = static_cast<std::int64_t>(random.share() * (2 * s.spread + 1));
        const std::int64_t step = random.share() < 0.5 ? -s.step : s.step;
        row.ends.push_back(row.ends.back() + s.body[0] - s.spread + extra);
        row.stepped_ends.push_back(row.ends.back() + (c < s.cells[0] ? step : 0));
      }
      rows.push_back(std::move(row));
    }
  return rows;
}

void paint_row(Blocks &blocks, const Row &row, const Sizes &s) {
  const std::int64_t lower = s.body[1] / 2, y = row.corner[1], z = row.corner[2];
  for (Index c = 0; c < s.cells[0]; ++c) {
    blocks.paint({row.ends[c], y, z}, {row.ends[c + 1] - row.ends[c], lower, s.body[2]},
                 row.first_domain + c);
    blocks.paint({row.stepped_ends[c], y + lower, z},
                 {row.stepped_ends[c + 1] - row.stepped_ends[c], s.body[1] - lower, s.body[2]},
                 row.first_domain + c);
  }
}

/// Bridges from `row` to the next along `axis`, in the middle of each overlap that has room for
/// one. Returns their number.
std::size_t paint_bridges(Blocks &blocks, const Row &row, const Row &next, int axis, const Sizes &s,
                          Random &random) {
  std::size_t bridges = 0;
  for (Index a = 0, b = 0; a < s.cells[0] && b < s.cells[0];) {
    const std::int64_t from = std::max(row.full_from(a), next.full_from(b)),
                       to = std::min(row.full_to(a), next.full_to(b));
    if (to - from >= s.contact + 2 && random.share() < s.probability) {
      Voxels low = row.corner, size{s.contact, s.contact, s.contact};
      low[0] = (from + to - s.contact) / 2;
      low[axis] += s.body[axis];
      low[3 - axis] += (s.body[3 - axis] - s.contact) / 2;
      size[axis] = s.gap;
      blocks.paint(low, size, row.first_domain + a);
      ++bridges;
    }
    ++(row.full_to(a) < next.full_to(b) ? a : b);
  }
  return bridges;
}

/// About one tile for each cell, with its walls in the sides of the rows. Small cells share one.
tiles::Tiling tiling_of(const Sizes &s) {
  constexpr std::int64_t least_side = 5;
  tiles::Tiling tiling;
  for (int axis = 0; axis < 3; ++axis) {
    const std::int64_t pitch = s.body[axis] + (axis == 0 ? 0 : s.gap);
    const std::int64_t step = (least_side + pitch - 1) / pitch;
    for (std::int64_t k = step; k + step <= s.cells[axis]; k += step)
      tiling.cuts[axis].push_back(s.margin[axis] + k * pitch);
  }
  if (s.cells[1] * s.cells[2] > 1)
    tiling.reach = std::max(tiling.reach, s.gap / 2);
  return tiling;
}

Drawing draw(const Section &geometry, Log &log, bool is_built_whole) {
  const Section section = geometry.subsection(name);
  const Ruler ruler{section, section[grid_key].number()};
  const Sizes s = read_sizes(ruler);
  warn_of_idle_keys(section, s, log);
  Point voxels{};
  for (int a = 0; a < 3; ++a)
    voxels[a] = 2.0 * s.margin[a] + 1.0 * s.cells[a] * s.body[a] +
                (a == 0 ? 0.0 : (s.cells[a] - 1.0) * s.gap);
  if (is_built_whole)
    require_grid_fits(voxels, sizeof(Index), "This tissue", section.place());
  const double cells = 1.0 * s.cells[0] * s.cells[1] * s.cells[2];
  require_memory(bytes_per_cell * cells, fmt::format("A tissue of {:g} cells", cells),
                 section.place());

  Random random(section[seed_key].integer());
  const std::vector<Row> rows = lay_rows(s, random);
  voxels[0] = 0;
  for (const Row &row : rows)
    voxels[0] = std::max<double>(voxels[0], row.ends.back() + s.margin[0]);
  Voxels size{};
  std::ranges::copy(voxels, size.begin());
  Blocks blocks = empty_tissue(size, ruler, rows.size() * s.cells[0]);

  const auto rows_along_y = static_cast<std::size_t>(s.cells[1]);
  std::size_t bridges = 0;
  for (std::size_t r = 0; r < rows.size(); ++r) {
    paint_row(blocks, rows[r], s);
    if (s.gap > 0 && (r + 1) % rows_along_y != 0)
      bridges += paint_bridges(blocks, rows[r], rows[r + 1], 1, s, random);
    if (s.gap > 0 && r + rows_along_y < rows.size())
      bridges += paint_bridges(blocks, rows[r], rows[r + rows_along_y], 2, s, random);
  }
  const Point box = ruler.spacing * voxels;
  log.info(
      fmt::format("Bricks: {} cells with {} lateral contacts, in a box of {:g} x {:g} x {:g} um",
                  blocks.cells, bridges, box[0], box[1], box[2]));
  tiles::Tiling tiling = tiling_of(s);
  // A short row may end before the last cut.
  std::erase_if(tiling.cuts[0], [&](std::int64_t x) { return x + s.body[0] / 2 >= size[0]; });
  return {section, std::move(blocks), std::move(tiling), random};
}

} // namespace bricks

namespace tubules {

constexpr std::string_view name = "Tubular myocyte";
constexpr Key body_key = size_key("Body", "20, 10, 10", "The size of the cell; x is its axis.");
constexpr Key sarcomere_key =
    size_key("Sarcomere length", "2", "Along x, from one plane of tubules to the next.");
constexpr Key pitch_key = size_key("Tubule pitch", "2", "From one tubule to the next in a plane.");
constexpr Key width_key = size_key("Tubule width", "0.25", "Of a tubule's square section.");
constexpr Key depth_key = size_key("Tubule depth", "3", "From the cell's side to a tubule's end.");
constexpr Key probability_key{.name = "Tubule probability",
                              .fallback = "1",
                              .help = "That a tubule is present. Failing hearts lose some.",
                              .range = {.low = 0, .high = 1}};
constexpr Key margin_key = size_key("Margin", "2", "Bath around the cell.");
constexpr Key grid_key = spacing_key("0.25");

/// Where tubules start along a side: as many periods as fit, centred, with one in each.
std::vector<std::int64_t> starts(std::int64_t side, std::int64_t period, std::int64_t width) {
  std::vector<std::int64_t> all;
  for (std::int64_t n = 0; n < side / period; ++n)
    all.push_back((side % period + period - width) / 2 + n * period);
  return all;
}

/// Returns their number.
std::size_t carve(Blocks &blocks, const Ruler &ruler, Random &random) {
  const Voxels body = ruler.three(body_key), margin = ruler.three(margin_key);
  const std::int64_t sarcomere = ruler.one(sarcomere_key), pitch = ruler.one(pitch_key),
                     width = ruler.one(width_key), depth = ruler.one(depth_key);
  const double probability = ruler.section[probability_key].number();
  if (width + 2 > std::min(sarcomere, pitch))
    ruler.section[width_key].fail("tubules would run together. Make it at least two voxels less "
                                  "than the Tubule pitch and the Sarcomere length.");
  if (depth > std::min(body[1], body[2]))
    ruler.section[depth_key].fail(fmt::format("that is more than the cell is thick. Use at most "
                                              "{:g} um.",
                                              std::min(body[1], body[2]) * ruler.spacing));
  std::size_t count = 0;
  for (const std::int64_t x : starts(body[0], sarcomere, width))
    for (const int axis : {1, 2})
      for (const std::int64_t across : starts(body[3 - axis], pitch, width))
        for (const std::int64_t start : {std::int64_t{0}, body[axis] - depth})
          if (random.share() < probability) {
            Voxels low = margin, size{width, width, width};
            low[0] += x;
            low[axis] += start;
            low[3 - axis] += across;
            size[axis] = depth;
            blocks.paint(low, size, bath_domain);
            ++count;
          }
  return count;
}

Drawing draw(const Section &geometry, Log &log) {
  const Section section = geometry.subsection(name);
  const Ruler ruler{section, section[grid_key].number()};
  const Voxels body = ruler.three(body_key), margin = ruler.three(margin_key);
  const auto extent = [&](int axis) { return body[axis] + 2 * margin[axis]; };
  require_grid_fits({1.0 * extent(0), 1.0 * extent(1), 1.0 * extent(2)}, sizeof(Index),
                    "This tissue", section.place());
  Blocks blocks = empty_tissue({extent(0), extent(1), extent(2)}, ruler, 1);
  blocks.paint(margin, body, 1);
  Random random(section[seed_key].integer());
  const double probability = section[probability_key].number();
  if (probability == 0)
    warn_of_no_effect(section, {sarcomere_key, pitch_key, width_key, depth_key},
                      "Tubule probability is 0", log);
  if (probability == 0 || probability == 1)
    warn_of_idle_seed(section, log);
  log.info(fmt::format("Tubular myocyte: {} T-tubules", carve(blocks, ruler, random)));
  return {section, std::move(blocks), {}, random};
}

} // namespace tubules

} // namespace

void declare_bricks(Schema &geometry) {
  using namespace bricks;
  geometry.subsection(name, "Myocytes of random lengths, laid like bricks.")
      .add({cells_key, body_key, spread_key, step_key, gap_key, contact_key, probability_key,
            margin_key, origin_key, grid_key, seed_key, elements_key, mesher_key});
}

Geometry build_bricks(const Section &geometry, Log &log) {
  return finish(bricks::draw(geometry, log, true), geometry);
}

void declare_tubules(Schema &geometry) {
  using namespace tubules;
  geometry.subsection(name, "One myocyte, with T-tubules that enter from its four long sides.")
      .add({body_key, sarcomere_key, pitch_key, width_key, depth_key, probability_key, margin_key,
            origin_key, grid_key, seed_key, elements_key, mesher_key});
}

Geometry build_tubules(const Section &geometry, Log &log) {
  return finish(tubules::draw(geometry, log), geometry);
}

bool implies_gmsh(const Section &geometry) {
  return is_record_without_mesher(geometry.subsection(bricks::name), mesher_key, elements_key) ||
         is_record_without_mesher(geometry.subsection(tubules::name), mesher_key, elements_key);
}

std::optional<MeshPlan> plan_generator(const Section &geometry, Log &log) {
  const bool is_bricks = geometry.subsection(bricks::name).is_present();
  const Section kind = geometry.subsection(is_bricks ? bricks::name : tubules::name);
  if (!kind.is_present())
    return std::nullopt;
  const bool is_voxels = kind[elements_key].is("voxels");
  const auto refinements = geometry[refinements_key].integer();
  if (!is_voxels && (refinements > 0 || is_meshed_by_gmsh(kind)))
    return std::nullopt;
  Drawing drawing = is_bricks ? bricks::draw(geometry, log, false) : tubules::draw(geometry, log);
  for (int r = 0; r < refinements; ++r)
    refine(drawing.blocks, drawing.tiling);
  return plan_of(std::move(drawing),
                 is_voxels ? ElementType::hexahedron : ElementType::tetrahedron);
}

} // namespace emi::builders
