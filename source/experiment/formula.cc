#include <emi/experiment/formula.h>

#include <emi/base/hash.h>

#include <emi/base/text.h>
#include <emi/parallel/loops.h>
#include <emi/tissue/distribution.h>

#include <fmt/core.h>

#include <cmath>
#include <numbers>
#include <numeric>

namespace emi {
namespace {

/// The values of an SWC file's type column.
const std::vector<std::string> swc_types{"soma", "axon", "dendrite", "apical"};

bool has_swc_types(const Tissue &tissue) {
  return std::ranges::count(tissue.interface.fields, "type", &NamedField::name) > 0;
}

std::vector<std::string> variable_names(const Tissue &tissue, Surface surface,
                                        const std::vector<std::string> &extra) {
  std::vector<std::string> names{"x", "y", "z", "cell", "uniform", "normal"};
  if (surface == Surface::discs)
    names.emplace_back("neighbour");
  for (const NamedField &field : tissue.interface.fields)
    names.push_back(field.name);
  if (has_swc_types(tissue))
    names.insert(names.end(), swc_types.begin(), swc_types.end());
  names.insert(names.end(), extra.begin(), extra.end());
  return names;
}

std::string describe_cells(const Tissue &tissue) {
  const Tag first = tissue.cells.front().number, last = tissue.cells.back().number;
  if (tissue.cells.size() == 1)
    return fmt::format("The only cell is {}.", first);
  if (tissue.cells.size() > 12)
    return fmt::format("The {} cells have numbers from {} to {}.", tissue.cells.size(), first,
                       last);
  std::vector<std::string> numbers;
  for (const Cell &cell : tissue.cells)
    numbers.push_back(std::to_string(cell.number));
  return "The cells are " + join(numbers) + ".";
}

/// The points of the listed cells, at a cost that follows their number: a case may have a section
/// for each of thousands of cells.
std::vector<Index> membrane_points_of(const Tissue &tissue, const Value &list) {
  std::vector<Index> cells = listed_cells(list, tissue), points;
  std::ranges::sort(cells);
  cells.erase(std::ranges::unique(cells).begin(), cells.end());
  const auto owners = std::span(tissue.interface.cell).first(tissue.interface.membrane_points);
  for (const Index cell : cells) {
    const auto [first, last] = std::ranges::equal_range(owners, cell);
    for (auto owner = first; owner != last; ++owner)
      points.push_back(static_cast<Index>(owner - owners.begin()));
  }
  return points;
}

std::vector<Index> disc_points_of(const Tissue &tissue, const Value &list) {
  std::vector<bool> listed(tissue.cells.size());
  for (const Index cell : listed_cells(list, tissue))
    listed[cell] = true;
  const Interface &interface = tissue.interface;
  std::vector<Index> points;
  for (std::size_t p = interface.membrane_points; p < interface.size(); ++p)
    if (listed[interface.cell[p]] || listed[interface.neighbour[p - interface.membrane_points]])
      points.push_back(static_cast<Index>(p));
  return points;
}

void keep_surfaces(const Interface &interface, const Value &list, std::vector<Index> &points) {
  const TagList tags = list.tags();
  std::vector<std::string> known;
  for (const Interface::TaggedSurface &surface : interface.surfaces)
    known.push_back(std::to_string(surface.tag));
  for (const auto &range : tags.ranges)
    if (std::ranges::none_of(interface.surfaces, [&](const auto &surface) {
          return range[0] <= surface.tag && surface.tag <= range[1];
        }))
      list.fail(fmt::format("no membrane or disc has the surface tag {}. {}", range[0],
                            known.empty() ? "This geometry has none there: select with Where."
                                          : "They have " + join(known) + "."));
  std::vector<double> covered(interface.size());
  for (const Interface::TaggedSurface &surface : interface.surfaces)
    if (tags.contains(surface.tag))
      for (std::size_t k = 0; k < surface.points.size(); ++k)
        covered[surface.points[k]] += surface.area[k];
  std::erase_if(points, [&](Index p) { return covered[p] < (0.5 - 1e-9) * interface.area[p]; });
  points.shrink_to_fit();
}

std::string describe_extent(const Tissue &tissue, std::span<const Index> points) {
  const Interface &interface = tissue.interface;
  Point low{INFINITY, INFINITY, INFINITY}, high{-INFINITY, -INFINITY, -INFINITY};
  for (const Index p : points)
    for (int d = 0; d < 3; ++d) {
      low[d] = std::min(low[d], interface.position[p][d]);
      high[d] = std::max(high[d], interface.position[p][d]);
    }
  for (int d = 0; d < 3; ++d) {
    low[d] = ranks_of(tissue).min(low[d]);
    high[d] = ranks_of(tissue).max(high[d]);
  }
  return fmt::format("x from {:g} to {:g}, y from {:g} to {:g} and z from {:g} to {:g} µm", low[0],
                     high[0], low[1], high[1], low[2], high[2]);
}

} // namespace

Formula::Formula(const Tissue &tissue, Surface surface, const Section &section, const Value &value,
                 const std::vector<std::string> &extra_variables)
    : tissue_(&tissue), surface_(surface),
      variables_(variable_names(tissue, surface, extra_variables)),
      first_extra_(variables_.size() - extra_variables.size()),
      expression_(value.expression(variables_)), is_random_(uses("uniform") || uses("normal")) {
  varies_in_space_ = std::any_of(variables_.begin(), variables_.end() - std::ssize(extra_variables),
                                 [&](const std::string &name) { return uses(name); });
  if (is_random_) // Otherwise a Seed stays unread, and so is reported.
    seed_ = mix_text(section[seed_key].integer(), folded(section.label()) + "/" + value.name());
}

void Formula::set_spatial_variables(Index point, double *values) const {
  const Interface &interface = tissue_->interface;
  const Tag cell = tissue_->cells[interface.cell[point]].number;
  const Tag neighbour =
      surface_ == Surface::discs
          ? tissue_->cells[interface.neighbour[point - interface.membrane_points]].number
          : 0;
  double *next = std::ranges::copy(interface.position[point], values).out;
  *next++ = static_cast<double>(cell);
  if (is_random_) {
    const std::uint64_t draw = mix(mix(seed_, cell), neighbour);
    next[0] = to_uniform(draw);
    next[1] = std::sqrt(-2 * std::log(to_uniform(mix(draw, 1)))) *
              std::cos(2 * std::numbers::pi * to_uniform(mix(draw, 2)));
  }
  next += 2;
  if (surface_ == Surface::discs)
    *next++ = static_cast<double>(neighbour);
  for (const NamedField &field : interface.fields)
    *next++ = field.values[point];
  if (has_swc_types(*tissue_))
    std::iota(next, next + swc_types.size(), 1.0);
}

double Formula::evaluate(const Expression &expression, Index point, const Extras &extras,
                         std::vector<double> &values) const {
  if (varies_in_space_)
    set_spatial_variables(point, values.data());
  if (extras)
    extras(point, values.data() + first_extra_);
  const double result = expression(values);
  if (!std::isfinite(result))
    fail(point, result, "it must be finite");
  return result;
}

double Formula::at(Index point, const Extras &extras) const {
  std::vector<double> values(variables_.size());
  return evaluate(expression_, point, extras, values);
}

std::vector<double> Formula::at(std::span<const Index> points, const Extras &extras) const {
  constexpr std::size_t chunk = 8192; // Enough to pay for a copy of the parser.
  std::vector<double> results(points.size());
  for_tasks((points.size() + chunk - 1) / chunk, [&](std::size_t task) {
    const Expression own(expression_);
    std::vector<double> values(variables_.size());
    for (std::size_t k = task * chunk; k < std::min(points.size(), (task + 1) * chunk); ++k)
      results[k] = evaluate(own, points[k], extras, values);
  });
  return results;
}

void Formula::fail(Index point, double value, const std::string &requirement) const {
  expression_.fail(fmt::format("it is {:g} in {}, but {}.", value, describe_point(*tissue_, point),
                               requirement));
}

std::vector<Index> select_points(const Tissue &tissue, Surface surface, const Section &section) {
  const Interface &interface = tissue.interface;
  const bool discs = surface == Surface::discs;
  const std::string noun = discs ? "disc" : "membrane";
  const std::size_t count =
      discs ? interface.size() - interface.membrane_points : interface.membrane_points;
  const auto is_nothing = [&](const std::vector<Index> &some) {
    return !ranks_of(tissue).any(!some.empty());
  };
  if (!ranks_of(tissue).any(count > 0))
    section.fail("this selects nothing, since the geometry has no " + noun + ".");

  std::vector<Index> points;
  if (const Value cells = section[cells_key]; cells.is("all")) {
    points.resize(count);
    std::iota(points.begin(), points.end(), discs ? interface.membrane_points : 0);
  } else {
    points = discs ? disc_points_of(tissue, cells) : membrane_points_of(tissue, cells);
    if (is_nothing(points))
      cells.fail("this selects nothing: these cells have no " + noun + ".");
  }
  if (const Value tags = section[surface_tags_key]; !tags.is("all")) {
    keep_surfaces(interface, tags, points);
    if (is_nothing(points))
      tags.fail("this selects nothing: these tags cover no " + noun + " node of these cells.");
  }
  const Value where = section[where_key];
  const Formula formula(tissue, surface, section, where);
  if (!formula.varies_in_space() && formula.at(points.empty() ? 0 : points[0]) != 0)
    return points;
  const std::vector<double> chosen = formula.at(points);
  std::vector<Index> kept;
  for (std::size_t k = 0; k < points.size(); ++k)
    if (chosen[k] != 0)
      kept.push_back(points[k]);
  if (is_nothing(kept))
    where.fail(fmt::format("this selects nothing. The {} nodes to choose from have {}.", noun,
                           describe_extent(tissue, points)));
  return kept;
}

bool has_selection(const Section &section) {
  return !section[cells_key].is("all") || !section[where_key].is("1") ||
         !section[surface_tags_key].is("all");
}

std::optional<Index> find_cell(const Tissue &tissue, Tag number) {
  const auto found = std::ranges::lower_bound(tissue.cells, number, {}, &Cell::number);
  if (found == tissue.cells.end() || found->number != number)
    return std::nullopt;
  return static_cast<Index>(found - tissue.cells.begin());
}

std::vector<Index> listed_cells(const Value &list, const Tissue &tissue) {
  std::vector<Index> cells;
  for (const auto &[first, last] : list.tags().ranges) {
    for (const Tag end : {first, last})
      if (!find_cell(tissue, end))
        list.fail(fmt::format("there is no cell {}. {}", end, describe_cells(tissue)));
    for (Index k = *find_cell(tissue, first); k <= *find_cell(tissue, last); ++k)
      cells.push_back(k);
  }
  return cells;
}

std::string describe_point(const Tissue &tissue, std::size_t point) {
  if (point >= tissue.interface.size())
    return "the tissue";
  const Point &at = tissue.interface.position[point];
  return fmt::format("cell {} at ({:g}, {:g}, {:g}) µm",
                     tissue.cells[tissue.interface.cell[point]].number, at[0], at[1], at[2]);
}

} // namespace emi
