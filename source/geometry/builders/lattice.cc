#include <emi/geometry/lattice.h>

#include "origin.h"

#include <emi/geometry/lattice_plan.h>
#include <emi/geometry/lattice_sample.h>
#include <emi/input/idle_keys.h>
#include <emi/parallel/threads.h>

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <numeric>

namespace emi {
namespace {

constexpr Key cells_key{.name = "Cells",
                        .fallback = "1, 1, 1",
                        .help = "Cells along x, y and z. They are numbered from 1, x fastest.",
                        .range = {.low = 1}};
constexpr Key body_key{.name = "Body",
                       .fallback = "100, 18, 18",
                       .unit = "um",
                       .help = "The size of a cell without its connectors.",
                       .range = positive};
constexpr Key length_key{.name = "Connector length",
                         .fallback = "4, 4, 0",
                         .unit = "um",
                         .help = "A stub on both faces along each axis, at the rim of the lattice "
                                 "too; 0 for none.",
                         .range = non_negative};
constexpr Key width_key{.name = "Connector width",
                        .fallback = "8",
                        .unit = "um",
                        .help = "A connector is square and centred on its face, then snapped to "
                                "the grid with ties upward.",
                        .range = positive};
constexpr Key gap_key{.name = "Gap",
                      .fallback = "0, 0, 0",
                      .unit = "um",
                      .help = "Bath between neighbours. Where it is 0 they touch and form a disc.",
                      .range = non_negative};
constexpr Key margin_key{.name = "Margin",
                         .fallback = "12, 12, 4",
                         .unit = "um",
                         .help = "Bath around the lattice.",
                         .range = non_negative};
constexpr Key spacing_key{.name = "Spacing",
                          .fallback = "2",
                          .unit = "um",
                          .help = "Of the grid: one value, or one for each axis. Every size must "
                                  "be a multiple of it.",
                          .range = positive};

constexpr std::string_view axis_names = "xyz";

/// What a layer of voxels cuts through. `core` is the part of the body in line with the
/// connectors of the other two axes.
enum class Zone { outside, bath, connector, body, core };

struct Slab {
  Zone zone;
  std::size_t cell; ///< Its position along the axis.
  std::size_t thickness;
};

/// A lattice along one axis, in voxels.
struct Axis {
  std::size_t cells, body, length, width, offset, gap, margin;
  double spacing, origin;

  std::size_t voxels() const { return 2 * margin + cells * (body + 2 * length + gap) - gap; }

  /// Of a row of `count` cells, from outside the box to outside it.
  std::vector<Slab> slabs(std::size_t count) const {
    std::vector<Slab> all{{Zone::outside, 0, 1}};
    for (std::size_t c = 0; c < count; ++c)
      all.insert(all.end(), {{Zone::bath, c, c == 0 ? margin : gap},
                             {Zone::connector, c, length},
                             {Zone::body, c, offset},
                             {Zone::core, c, width},
                             {Zone::body, c, body - offset - width},
                             {Zone::connector, c, length}});
    all.insert(all.end(), {{Zone::bath, 0, margin}, {Zone::outside, 0, 1}});
    std::erase_if(all, [](const Slab &slab) { return slab.thickness == 0; });
    return all;
  }
};

using Axes = std::array<Axis, 3>;

/// The domain where three slabs meet, or no_index outside the box.
Index domain_at(const Slab &x, const Slab &y, const Slab &z, std::size_t nx, std::size_t ny) {
  const auto count = [&](Zone zone) {
    return (x.zone == zone) + (y.zone == zone) + (z.zone == zone);
  };
  if (count(Zone::outside) > 0)
    return no_index;
  if (count(Zone::bath) > 0 || (count(Zone::connector) > 0 && count(Zone::core) < 2))
    return bath_domain;
  return static_cast<Index>(1 + x.cell + nx * (y.cell + ny * z.cell));
}

bool has_connectors_across(const Section &lattice, int axis) {
  const auto length = lattice[length_key].triple();
  return length[(axis + 1) % 3] > 0 || length[(axis + 2) % 3] > 0;
}

/// The spacings nearest to the given one that divide every size, as advice; empty if none is near.
std::string spacing_advice(const Section &lattice, int axis) {
  constexpr double resolution = 1e-6; // µm
  const auto spacing = lattice[spacing_key].triple();
  const bool cubic = spacing[0] == spacing[1] && spacing[1] == spacing[2];
  long long divisor = 0;
  const auto include = [&](double size) {
    divisor = std::gcd(divisor, std::llround(std::min(size / resolution, 1e18)));
  };
  for (int a = 0; a < 3; ++a) {
    if (!cubic && a != axis)
      continue;
    for (const Key &key : {body_key, length_key, gap_key, margin_key})
      include(lattice[key].triple()[a]);
    if (has_connectors_across(lattice, a))
      include(lattice[width_key].number());
  }
  long long parts = std::llround(std::ceil(divisor * resolution / spacing[axis]));
  const long long most = std::min(divisor, 2 * parts + 2);
  while (parts > 0 && parts <= most && divisor % parts != 0) // So that it can be typed exactly.
    ++parts;
  if (parts == 0 || parts > most || divisor * resolution / parts < spacing[axis] / 10)
    return "";
  return fmt::format(" The nearest finer Spacing that divides every size is {:.10g}.",
                     divisor * resolution / parts);
}

double voxels_in(double size, const Key &key, const Section &lattice, int axis) {
  const double spacing = lattice[spacing_key].triple()[axis];
  const double ratio = size / spacing, whole = std::round(ratio);
  if (!(std::abs(ratio - whole) > 1e-6 * std::min(ratio, 1e3)))
    return whole;
  const double below = std::floor(ratio) * spacing, above = below + spacing;
  const std::string nearest =
      below == 0 && key.range.excludes_low
          ? fmt::format("size that works is {:.10g}", above)
          : fmt::format("sizes that work are {:.10g} and {:.10g}", below, above);
  lattice[key].fail(fmt::format("{:.10g} um along {} is not a multiple of the spacing, {:.10g} um. "
                                "The nearest {}.{}",
                                size, axis_names[axis], spacing, nearest,
                                spacing_advice(lattice, axis)));
}

/// As Axis, before refinement, and in a type that no input can overflow.
struct Sizes {
  double cells, body, length, width, gap, margin;
};

Sizes read_sizes(const Section &lattice, int axis) {
  const auto voxels = [&](const Key &key) {
    return voxels_in(lattice[key].triple()[axis], key, lattice, axis);
  };
  Sizes sizes{.cells = lattice[cells_key].triple()[axis],
              .body = voxels(body_key),
              .length = voxels(length_key),
              .gap = voxels(gap_key),
              .margin = voxels(margin_key)};
  if (sizes.cells != std::floor(sizes.cells))
    lattice[cells_key].fail(fmt::format("{} is not a whole number of cells. Use {} or {}.",
                                        sizes.cells, std::floor(sizes.cells),
                                        std::ceil(sizes.cells)));
  return sizes;
}

void require_connectors_fit(const Section &lattice) {
  const auto body = lattice[body_key].triple();
  std::optional<int> narrowest;
  for (int a = 0; a < 3; ++a)
    if (has_connectors_across(lattice, a) && (!narrowest || body[a] < body[*narrowest]))
      narrowest = a;
  if (!narrowest)
    return;
  if (const double width = lattice[width_key].number(); width > body[*narrowest])
    lattice[width_key].fail(
        fmt::format("a connector of {0:.10g} um is wider than its face, which is {1:.10g} um along "
                    "{2}. Use a width of at most {1:.10g}, or a larger Body.",
                    width, body[*narrowest], axis_names[*narrowest]));
}

Axes read_axes(const Section &geometry) {
  const Section lattice = geometry.subsection("Lattice");
  const double scale = std::pow(2.0, geometry[refinements_key].integer());
  std::array<Sizes, 3> sizes{};
  std::array<double, 3> voxels{};
  for (int a = 0; a < 3; ++a) {
    const Sizes &s = sizes[a] = read_sizes(lattice, a);
    voxels[a] = scale * (2 * s.margin + s.cells * (s.body + 2 * s.length + s.gap) - s.gap);
  }
  require_connectors_fit(lattice);
  for (int a = 0; a < 3; ++a)
    if (has_connectors_across(lattice, a))
      sizes[a].width = voxels_in(lattice[width_key].number(), width_key, lattice, a);
  // Beyond this, even counting would overflow.
  if (!(voxels[0] * voxels[1] * voxels[2] < 1e14))
    require_grid_fits(voxels, sizeof(Index), "This lattice", lattice.place());

  Axes axes{};
  const auto fine = [&](double count) { return static_cast<std::size_t>(count * scale); };
  for (int a = 0; a < 3; ++a) {
    const Sizes &s = sizes[a];
    axes[a] = {.cells = static_cast<std::size_t>(s.cells),
               .body = fine(s.body),
               .length = fine(s.length),
               .width = fine(s.width),
               .offset = fine(std::ceil((s.body - s.width) / 2)),
               .gap = s.cells > 1 ? fine(s.gap) : 0,
               .margin = fine(s.margin),
               .spacing = lattice[spacing_key].triple()[a] / scale,
               .origin = lattice[origin_key].triple()[a]};
  }
  return axes;
}

/// A kind of plane of nodes, known by the slabs on its two sides.
struct NodePlane {
  std::array<Slab, 2> sides;
  std::int64_t multiplicity;
};

/// Any count of nodes is linear in the number of cells n, so it is 2 - n times that of a row of
/// one cell plus n - 1 times that of a row of two.
std::vector<NodePlane> node_planes(const Axis &axis) {
  const auto n = static_cast<std::int64_t>(axis.cells);
  std::vector<NodePlane> planes;
  for (const auto &[count, weight] : {std::pair(1, 2 - n), std::pair(2, n - 1)}) {
    const std::vector<Slab> slabs = axis.slabs(count);
    for (std::size_t s = 1; s < slabs.size(); ++s) {
      planes.push_back({{slabs[s - 1], slabs[s]}, weight});
      planes.push_back(
          {{slabs[s], slabs[s]}, weight * static_cast<std::int64_t>(slabs[s].thickness - 1)});
    }
  }
  std::erase_if(planes, [](const NodePlane &plane) { return plane.multiplicity == 0; });
  return planes;
}

/// Negative multiplicities wrap around, and the totals come out right.
void count_node(const std::array<Index, 8> &around, std::size_t times, LatticeCounts &counts) {
  unsigned bath = 0, cells = 0, membranes = 0; // Sets of domains, of which there are at most 9.
  for (int v = 0; v < 8; ++v) {
    if (around[v] == no_index)
      continue;
    (around[v] == bath_domain ? bath : cells) |= 1U << around[v];
    for (const int step : {1, 2, 4})
      if (around[v] != bath_domain && around[v ^ step] == bath_domain)
        membranes |= 1U << around[v];
  }
  counts.grid_nodes += times;
  counts.bath_unknowns += times * bath;
  counts.intracellular_unknowns += times * std::popcount(cells);
  counts.membrane_nodes += times * std::popcount(membranes);
}

LatticeCounts count(const Axes &axes, const Section &lattice) {
  LatticeCounts counts{.cells = axes[0].cells * axes[1].cells * axes[2].cells};
  const auto xs = node_planes(axes[0]), ys = node_planes(axes[1]), zs = node_planes(axes[2]);
  for (const NodePlane &z : zs)
    for (const NodePlane &y : ys)
      for (const NodePlane &x : xs) {
        std::array<Index, 8> around{};
        for (int v = 0; v < 8; ++v)
          around[v] = domain_at(x.sides[v & 1], y.sides[v >> 1 & 1], z.sides[v >> 2], 2, 2);
        count_node(around, x.multiplicity * y.multiplicity * z.multiplicity, counts);
      }
  if (counts.bath_unknowns == 0)
    lattice[margin_key].fail(fmt::format("the cells fill the whole box, so there is no bath. Use a "
                                         "margin of at least {:.10g} um.",
                                         lattice[spacing_key].triple()[0]));
  return counts;
}

/// The slab of each layer of voxels.
std::vector<Slab> layers(const Axis &axis) {
  std::vector<Slab> all;
  for (const Slab &slab : axis.slabs(axis.cells))
    if (slab.zone != Zone::outside)
      all.insert(all.end(), slab.thickness, slab);
  return all;
}

void review(const Axes &axes, const Section &lattice, Log &log) {
  const auto &[x, y, z] = axes;
  count(axes, lattice); // Refuses one with no bath.
  if (x.gap + y.gap + z.gap == 0 && std::ranges::max(lattice[gap_key].triple()) > 0)
    warn_of_no_effect(lattice[gap_key], "no cell has a neighbour across it", log);
  log.info(fmt::format("Lattice: {} x {} x {} cells in a box of {:g} x {:g} x {:g} um, "
                       "{} x {} x {} voxels",
                       x.cells, y.cells, z.cells, x.spacing * x.voxels(), y.spacing * y.voxels(),
                       z.spacing * z.voxels(), x.voxels(), y.voxels(), z.voxels()));
}

/// The voxels where these layers meet, in a lattice of so many cells.
VoxelGrid paint(const std::array<std::span<const Slab>, 3> &within,
                const std::array<std::size_t, 3> &cells, const Point &origin,
                const Point &spacing) {
  const auto xs = within[0], ys = within[1], zs = within[2];
  VoxelGrid grid{.size = {xs.size(), ys.size(), zs.size()}, .origin = origin, .spacing = spacing};
  grid.cell_numbers.resize(cells[0] * cells[1] * cells[2]);
  std::iota(grid.cell_numbers.begin(), grid.cell_numbers.end(), 1);
  grid.domain.resize(xs.size() * ys.size() * zs.size());
#pragma omp parallel for schedule(static)
  for (std::size_t row = 0; row < ys.size() * zs.size(); ++row)
    for (std::size_t i = 0; i < xs.size(); ++i)
      grid.domain[row * xs.size() + i] =
          domain_at(xs[i], ys[row % ys.size()], zs[row / ys.size()], cells[0], cells[1]);
  return grid;
}

} // namespace

void declare_lattice(Schema &geometry) {
  geometry.subsection("Lattice", "Equal box-shaped cells in rows, joined by connectors.")
      .add({cells_key, body_key, length_key, width_key, gap_key, margin_key, origin_key,
            spacing_key});
}

struct LatticePlan::Layers {
  Axes axes;
  std::array<std::vector<Slab>, 3> along;
};

LatticePlan::LatticePlan(const Section &geometry, Log &log) {
  const Section lattice = geometry.subsection("Lattice");
  const Axes axes = read_axes(geometry);
  const auto &[x, y, z] = axes;
  cells = {x.cells, y.cells, z.cells};
  voxels = {x.voxels(), y.voxels(), z.voxels()};
  spacing = {x.spacing, y.spacing, z.spacing};
  require_grid_fits({1.0 * voxels[0], 1.0 * voxels[1], 1.0 * voxels[2]},
                    1.0 * sizeof(Index) / launched_ranks(), "This lattice", lattice.place());
  review(axes, lattice, log);
  layers_ = std::make_shared<Layers>(Layers{axes, {layers(x), layers(y), layers(z)}});
}

VoxelBox LatticePlan::box_of(Index cell) const {
  VoxelBox box;
  for (std::size_t a = 0, rest = cell; a < 3; rest /= cells[a++]) {
    const Axis &axis = layers_->axes[a];
    const std::size_t length = axis.body + 2 * axis.length;
    box.low[a] = axis.margin + rest % cells[a] * (length + axis.gap);
    box.high[a] = box.low[a] + length;
  }
  return box;
}

Index LatticePlan::at(std::size_t i, std::size_t j, std::size_t k) const {
  const auto &[xs, ys, zs] = layers_->along;
  return domain_at(xs[i], ys[j], zs[k], cells[0], cells[1]);
}

std::size_t LatticePlan::bath_voxels(const VoxelBox &box) const {
  std::array<std::map<Zone, std::size_t>, 3> thickness;
  for (int a = 0; a < 3; ++a)
    for (std::size_t layer = box.low[a]; layer < box.high[a]; ++layer)
      ++thickness[a][layers_->along[a][layer].zone];
  std::size_t total = 0;
  for (const auto &[x, nx] : thickness[0])
    for (const auto &[y, ny] : thickness[1])
      for (const auto &[z, nz] : thickness[2])
        if (domain_at({x}, {y}, {z}, 1, 1) == bath_domain)
          total += nx * ny * nz;
  return total;
}

VoxelGrid LatticePlan::build(const VoxelBox &box) const {
  Point origin{};
  std::array<std::span<const Slab>, 3> within;
  for (int a = 0; a < 3; ++a) {
    origin[a] = layers_->axes[a].origin + spacing[a] * box.low[a];
    within[a] = std::span(layers_->along[a]).subspan(box.low[a], box.high[a] - box.low[a]);
  }
  return paint(within, cells, origin, spacing);
}

SampledLattice sample_lattice(const Section &geometry, std::size_t most_cells,
                              double bytes_per_node, Log &log) {
  const Section lattice = geometry.subsection("Lattice");
  Axes axes = read_axes(geometry);
  review(axes, lattice, log);
  LatticeSample sample;
  Point voxels{};
  for (int a = 0; a < 3; ++a) {
    Axis &axis = axes[a];
    const std::size_t period = axis.body + 2 * axis.length + axis.gap;
    sample.cells[a] = axis.cells;
    sample.sampled_cells[a] = axis.cells = std::min(axis.cells, most_cells);
    sample.origin[a] = axis.origin;
    sample.spacing[a] = axis.spacing;
    sample.period[a] = axis.spacing * static_cast<double>(period);
    sample.planes[a] = {0};
    for (std::size_t c = 1; c < axis.cells; ++c)
      sample.planes[a].push_back(axis.margin + c * period - axis.gap / 2);
    sample.planes[a].push_back(axis.voxels());
    voxels[a] = static_cast<double>(axis.voxels());
  }
  require_grid_fits(voxels, bytes_per_node, "A few cells of this lattice", lattice.place());
  const std::array along{layers(axes[0]), layers(axes[1]), layers(axes[2])};
  return {sample, paint({along[0], along[1], along[2]}, sample.sampled_cells, sample.origin,
                        sample.spacing)};
}

Geometry build_lattice(const Section &geometry, Log &log) {
  const LatticePlan plan(geometry, log);
  return {plan.build({{}, plan.voxels}), plan.cells};
}

std::optional<LatticeCounts> lattice_counts(const Section &root) {
  const Section geometry = root.subsection("Geometry"), lattice = geometry.subsection("Lattice");
  if (!lattice.is_present())
    return std::nullopt;
  return count(read_axes(geometry), lattice);
}

void require_lattice_margins(const Section &root, const std::array<bool, 6> &fixed_sides) {
  const Section lattice = root.subsection("Geometry").subsection("Lattice");
  for (std::size_t a = 0; a < 3; ++a)
    if (lattice[margin_key].triple()[a] == 0 && (fixed_sides[2 * a] || fixed_sides[2 * a + 1]))
      lattice[margin_key].fail(fmt::format(
          "it is 0 along {0}, so the cells reach the fixed face {0}{1}. Use a margin of at least "
          "{2:.10g} um there, or leave {0}- and {0}+ out of Boundary/Fixed faces.",
          axis_names[a], fixed_sides[2 * a] ? '-' : '+', lattice[spacing_key].triple()[a]));
}

} // namespace emi
