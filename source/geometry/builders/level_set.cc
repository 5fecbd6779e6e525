#include "builders.h"
#include "level_shapes.h"
#include "space.h"

#include <emi/parallel/loops.h>

#include <fmt/core.h>

namespace emi::builders {
namespace {

using Indices = BackgroundGrid::Indices;

constexpr std::string_view section_name = "Level set";
constexpr Key lower_key{.name = "Lower corner",
                        .unit = "um",
                        .help = "Of the box that holds cells and bath: x, y, z, or x, y in 2D."};
constexpr Key upper_key{.name = "Upper corner", .unit = "um", .help = "Of that box."};
constexpr Key spacing_key{.name = "Spacing",
                          .fallback = "1",
                          .unit = "um",
                          .help = "Of the grid: one value, or one for each axis. It is shortened "
                                  "to divide the box. A cell should be three elements thick.",
                          .range = positive};

BackgroundGrid read_grid(const Section &geometry) {
  const Section section = geometry.subsection(section_name);
  const Value upper = section[upper_key], spacing = section[spacing_key];
  BackgroundGrid grid{.origin = section[lower_key].point(), .spacing = {1, 1, 1}};
  const Point extent = upper.point() - grid.origin;
  const std::size_t dimension = section[lower_key].numbers().size();
  grid.dimension = static_cast<int>(dimension);
  if (upper.numbers().size() != dimension)
    upper.fail(fmt::format("give {} coordinates, as Lower corner has.", dimension));
  const std::vector<double> wanted = spacing.numbers();
  if (wanted.size() != 1 && wanted.size() != dimension)
    spacing.fail(fmt::format("give one value, or {}: one for each axis.", dimension));

  std::array<double, 3> elements{};
  for (std::size_t axis = 0; axis < dimension; ++axis) {
    if (!(extent[axis] > 0))
      upper.fail(fmt::format("its {} must be greater than that of Lower corner.", "xyz"[axis]));
    elements[axis] = std::ceil(extent[axis] / wanted[axis % wanted.size()] * (1 - 1e-9));
    elements[axis] = std::ldexp(std::max(elements[axis], 1.0),
                                static_cast<int>(geometry[refinements_key].integer()));
  }
  constexpr double bytes_per_node = 1000; // A run's, of which the bath's matrices are most.
  require_grid_fits(elements, bytes_per_node, "This box", spacing.place());
  for (std::size_t axis = 0; axis < dimension; ++axis) {
    grid.size[axis] = static_cast<int>(elements[axis]);
    grid.spacing[axis] = extent[axis] / elements[axis];
  }
  return grid;
}

/// The part of the grid in which a cell can lie.
struct Window {
  Window(const BackgroundGrid &whole, const std::optional<BoundingBox> &box) : grid(whole) {
    if (!box)
      return;
    Indices low{};
    for (int axis = 0; axis < 3; ++axis) {
      const auto index = [&](double x, int margin, int least, int most) {
        const double at = std::round((x - whole.origin[axis]) / whole.spacing[axis]) + margin;
        return static_cast<int>(std::clamp<double>(at, least, most));
      };
      low[axis] = index(box->low[axis], -2, 0, whole.size[axis] - 1);
      grid.size[axis] = index(box->high[axis], 2, low[axis] + 1, whole.size[axis]) - low[axis];
    }
    first = whole.node(low);
    grid.origin = whole.position(first);
  }

  BackgroundGrid grid;
  Index first = 0; ///< Its lowest node, in the whole grid.
};

void require_resolved(const LevelShape &shape, const LevelSamples &samples,
                      const BackgroundGrid &grid, const LevelSets::Cell &cell) {
  for (const std::optional<Point> &point : {samples.missed_point(true), samples.thin_point()})
    if (point)
      shape.source.fail(fmt::format("cell {} is thinner than the grid at {}. Use a Spacing of a "
                                    "third of its thickness there, or less.",
                                    shape.number, grid.text(*point)));
  if (const std::optional<Point> point = samples.missed_point(false))
    shape.source.fail(fmt::format("cell {} has a gap or a hollow that is thinner than the grid, at "
                                  "{}. Use a smaller Spacing.",
                                  shape.number, grid.text(*point)));
  const std::vector<Point> pieces = samples.pieces();
  if (cell.cuts.empty() && shape.box)
    shape.source.fail(fmt::format(
        "the level set of cell {} has no zero in the box: its surface, from {} to {}, {}. Check "
        "the corners and the Length unit.",
        shape.number, grid.text(shape.box->low), grid.text(shape.box->high),
        pieces.empty() ? "lies outside" : "encloses the box"));
  if (cell.cuts.empty())
    shape.source.fail(fmt::format("the level set of cell {} has no zero in the box: it is nowhere "
                                  "{}. It must be negative inside the cell and positive outside, "
                                  "as sqrt(x^2 + y^2 + z^2) - 5 is.",
                                  shape.number, pieces.empty() ? "negative" : "positive"));
  if (pieces.size() > 1)
    shape.source.fail(fmt::format(
        "on this grid cell {} is in {} pieces, such as at {} and at {}. If a neck between them is "
        "thinner than the grid, use a smaller Spacing; else make each a cell of its own.",
        shape.number, pieces.size(), grid.text(pieces[0]), grid.text(pieces[1])));
}

/// What the grid holds of one cell, beside its cuts.
struct Sampled {
  std::vector<Index> nodes;
  std::vector<std::string> warnings;
};

Sampled sample(const LevelShape &shape, const BackgroundGrid &grid, LevelSets::Cell &cell) {
  const Window window(grid, shape.box);
  const LevelSamples samples(window.grid, shape.function);
  cell = {shape.number, samples.cuts(), shape.area, shape.source.place()};
  require_resolved(shape, samples, grid, cell);

  Sampled sampled{samples.inside_nodes()};
  const auto renumber = [&](Index &n) { n = window.first + grid.node(window.grid.indices(n)); };
  std::ranges::for_each(sampled.nodes, renumber);
  std::ranges::for_each(cell.cuts, renumber, &CutElement::element);

  const std::string name = fmt::format("{}: cell {}", cell.place.text(), cell.number);
  if (const double share = samples.misplaced_share(); share > 0.25)
    sampled.warnings.push_back(fmt::format(
        "{} has a level set that is far from linear within an element, which moves {:.0f}% of its "
        "membrane by over a fifth of one. Use a smaller Spacing, or an expression that is close to "
        "the distance from the membrane.",
        name, 100 * share));
  const BoundingBox box{grid.origin, grid.position(grid.node(grid.size))};
  if (shape.box) {
    if (const BoundingBox both = joined(box, *shape.box);
        both.low != box.low || both.high != box.high) {
      sampled.warnings.push_back(name + " reaches out of the box, and is cut off there.");
      cell.true_area = 0;
    }
  }
  return sampled;
}

[[noreturn]] void refuse_pair(const LevelSets &sets, Index a, Index b, std::string_view fault,
                              const Point &at, std::string_view advice) {
  const LevelSets::Cell &first = sets.cells[std::min(a, b) - 1];
  const LevelSets::Cell &second = sets.cells[std::max(a, b) - 1];
  throw InputError(second.place,
                   fmt::format("cells {} and {} {} at {}. Cut finite elements need bath between "
                               "cells: {}. Cells that share a disc need Method = finite elements, "
                               "on Geometry/Surfaces or a mesh.",
                               first.number, second.number, fault, sets.grid.text(at), advice));
}

/// Measures the bath between cells along the grid's lines.
void require_gaps(const LevelSets &sets) {
  constexpr double least_gap = 0.5; // Elements. Tangent spheres seem up to this far apart.
  const BackgroundGrid &grid = sets.grid;
  struct Crossing {
    Index node, domain;
    double share;
    auto operator<=>(const Crossing &) const = default;
  };
  for (int axis = 0; axis < grid.dimension; ++axis) {
    const int bit = 1 << axis;
    std::vector<Crossing> entries, exits; // Going up the axis.
    for (Index k = 0; k < sets.cells.size(); ++k)
      for (const auto &[element, level] : sets.cells[k].cuts)
        for (int c = 0; c < grid.corner_count(); ++c)
          if ((level[c] < 0) != (level[c | bit] < 0))
            (level[c] < 0 ? exits : entries)
                .push_back(
                    {grid.corner(element, c), k + 1, level[c] / (level[c] - level[c | bit])});
    std::ranges::sort(entries, {}, &Crossing::node);
    for (const Crossing &exit : exits)
      for (int ahead = 0; ahead < 2 && grid.indices(exit.node)[axis] + ahead < grid.size[axis];
           ++ahead)
        for (const Crossing &entry : std::ranges::equal_range(
                 entries, exit.node + ahead * grid.stride(axis), {}, &Crossing::node))
          if (entry.domain != exit.domain && ahead + entry.share - exit.share < least_gap) {
            Point offset{};
            offset[axis] = exit.share;
            refuse_pair(sets, exit.domain, entry.domain,
                        "touch, or come within half an element of each other,",
                        grid.position(exit.node, offset),
                        "move them apart, or use a smaller Spacing");
          }
  }
}

} // namespace

void declare_level_set(Schema &geometry) {
  declare_level_shapes(
      geometry.subsection(section_name, "Cells that cut through a grid, for cut finite elements.")
          .add({lower_key, upper_key, spacing_key}));
}

Geometry refuse_to_mesh_level_set(const Section &geometry, Log &) {
  geometry.subsection(section_name)
      .fail("a level set has no mesh. To see its cells, run it briefly and open membrane.pvd. To "
            "mesh closed surfaces, use Geometry/Surfaces.");
}

LevelSets build_level_set(const Section &geometry, Log &log) {
  const Section section = geometry.subsection(section_name);
  LevelSets sets{.grid = read_grid(geometry), .place = section.place()};
  const BackgroundGrid &grid = sets.grid;
  const std::vector<LevelShape> shapes = read_level_shapes(section, grid, log);
  sets.cells.resize(shapes.size());
  std::vector<Sampled> sampled(shapes.size());
  for_tasks(shapes.size(),
            [&](std::size_t k) { sampled[k] = sample(shapes[k], grid, sets.cells[k]); });

  sets.domain.assign(grid.node_count(), bath_domain);
  std::size_t cuts = 0;
  for (Index k = 0; k < shapes.size(); ++k) {
    for (const Index node : sampled[k].nodes) {
      if (sets.domain[node] != bath_domain)
        refuse_pair(sets, sets.domain[node], k + 1, "overlap", grid.position(node),
                    "move them apart, or join them in one cell with min(a, b)");
      sets.domain[node] = k + 1;
    }
    for (const std::string &warning : sampled[k].warnings)
      log.warn(warning);
    cuts += sets.cells[k].cuts.size();
  }
  require_gaps(sets);

  std::string size = fmt::format("{} x {}", grid.size[0], grid.size[1]);
  std::string spacing = fmt::format("{:.4g} x {:.4g}", grid.spacing[0], grid.spacing[1]);
  if (grid.dimension == 3) {
    size += fmt::format(" x {}", grid.size[2]);
    spacing += fmt::format(" x {:.4g}", grid.spacing[2]);
  }
  log.info(fmt::format("Level set: {} elements of {} um, cut {} times by membranes", size, spacing,
                       cuts));
  return sets;
}

} // namespace emi::builders

namespace emi {

std::string BackgroundGrid::text(const Point &position) const {
  return dimension == 3 ? builders::position_text(position)
                        : fmt::format("({:.6g}, {:.6g}) um", position[0], position[1]);
}

bool has_level_set(const Section &root) {
  return root.subsection("Geometry").subsection(builders::section_name).is_present();
}

} // namespace emi
