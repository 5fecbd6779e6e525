// Which keys make a step or a mesh finer, and a boundary farther, for each kind of case.
//
// Each study assumes the slowest convergence that is usual for its source: first order in a fixed
// step, in the spacing and in the inverse of the boundary's distance. Re-entrant corners and the
// rims of discs do bring the mesh down to that. At second order, an estimate from one halving is
// then 1.5 times too large, which is the safe side.

#include "studies.h"

#include "case_values.h"

#include <emi/base/point_algebra.h>
#include <emi/base/text.h>
#include <emi/geometry/topology.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace emi::converge {
namespace {

std::string setting(const std::string &key, double value) {
  return fmt::format("{}={:.12g}", key, value);
}

std::string setting(const std::string &key, const Point &value, std::size_t dimension = 3) {
  return fmt::format("{}={:.12g}", key, fmt::join(value.begin(), value.begin() + dimension, ", "));
}

Study refusal(const char *source, std::string cause) {
  return {.source = source, .note = std::move(cause)};
}

/// The substeps that do not adapt themselves, divided by `ratio`.
void add_substeps(const Case &given, double ratio, Settings &settings) {
  constexpr double explicit_default = 0.001; // ms
  std::vector<Section> sections = given.section("").named_subsections("Membrane");
  sections.insert(sections.begin(), given.section("Membrane"));
  for (const Section &section : sections) {
    const Value step = section[given.key("Membrane/Step")];
    if (!step.is("auto"))
      settings.push_back(setting(step.full_name(), step.number() / ratio));
    else if (!section[given.key("Membrane/Scheme")].is("auto") && given["Membrane/Step"].is("auto"))
      settings.push_back(setting(step.full_name(), explicit_default / ratio));
  }
}

/// 0 if it adapts.
double fixed_step(const Case &given) {
  constexpr double papers_step = 0.01;
  if (!given["Time/Step"].is("auto"))
    return given["Time/Step"].number();
  if (given["Time/Scheme"].is("first order") || given["Solver/Coupling"].is("fixed iterations"))
    return std::min(
        {papers_step, given["Time/Longest step"].number(), given["Time/End"].number() / 100});
  return 0;
}

/// The steps of level 1 are about half as long as the run's own, and those of level 2 a quarter.
/// Each step's solve must keep up, or its error would take over.
Settings finer_steps(const Case &given, int level, double tolerance_ratio) {
  constexpr double automatic_solve = 2e-4; // mV
  const double ratio = std::pow(2.0, level);
  Settings settings;
  if (const double fixed = fixed_step(given); fixed > 0) {
    settings.push_back(setting("Time/Step", fixed / ratio));
  } else {
    settings.push_back(setting("Time/Tolerance", given["Time/Tolerance"].number() /
                                                     std::pow(tolerance_ratio, level)));
    if (const Value longest = given["Time/Longest step"]; longest.is_set())
      settings.push_back(setting("Time/Longest step", longest.number() / ratio));
  }
  add_substeps(given, ratio, settings);
  const Value solve = given["Solver/Tolerance"];
  const double tighter = (solve.is("auto") ? automatic_solve : solve.number()) / ratio / ratio;
  settings.push_back(
      setting("Solver/Tolerance", std::max(tighter, given.key("Solver/Tolerance").range.low)));
  return settings;
}

/// Meshing a morphology anew also rounds its branches, which refining would not.
Settings rounder_morphology(const Case &given) {
  if (!given.section("Geometry").named_subsections("Morphology").empty())
    return {}; // These keys would change only the first cell.
  Settings settings;
  for (const auto &[name, factor] :
       {std::pair{"Sides", 2.0}, {"Element length", 0.5}, {"Growth", 0.5}}) {
    const std::string key = std::string("Geometry/Morphology/") + name;
    const double value = factor * given[key].number();
    if (value < given.key(key).range.low || value > given.key(key).range.high)
      return {};
    settings.push_back(setting(key, value));
  }
  return settings;
}

std::string what_refining_keeps(const Case &given) {
  if (given.has("Image") && given["Geometry/Image/Elements"].is("voxels"))
    return "Smaller voxels keep the image's staircase, so its error is not in the estimate.";
  if (given.has("Mesh") || given.has("Surfaces") || given.has("Morphology") || given.has("Image"))
    return "Smaller elements keep the membranes' facets, so the error of the shape is not in the "
           "estimate.";
  return "";
}

/// Whether Boundary/Potential means the same on a larger box: whether it is a uniform field.
bool is_uniform_field(const Case &given) {
  const Expression potential = given["Boundary/Potential"].expression({"x", "y", "z", "t"});
  constexpr int samples = 200;
  const double end = given["Time/End"].number();
  for (int k = 0; k < samples; ++k) {
    // Three points in a line, on scales from 0.1 µm to 10 mm.
    const double size = std::pow(10.0, k % 6 - 1), time = end * (k + 0.5) / samples;
    const Point middle = size * Point{std::sin(1.1 * k), std::sin(2.3 * k), std::sin(3.7 * k)};
    const Point half = size * Point{std::cos(5.3 * k), std::cos(7.1 * k), std::cos(1.9 * k)};
    const auto at = [&](const Point &p) { return potential(std::array{p[0], p[1], p[2], time}); };
    const double a = at(middle - half), b = at(middle), c = at(middle + half);
    if (!(std::abs(a - 2 * b + c) <= 1e-9 * (std::abs(a) + std::abs(b) + std::abs(c))))
      return false;
  }
  return true;
}

/// The origin moves with the margin, so that the cells, the probes and the stimuli stay in place.
Settings wider_margin_at_origin(const Case &given, const std::string &section, int factor) {
  const Point margin = given[section + "/Margin"].triple();
  if (margin == Point{})
    return {};
  return {
      setting(section + "/Margin", factor * margin),
      setting(section + "/Origin", given[section + "/Origin"].triple() - (factor - 1) * margin)};
}

Settings wider_meshed_margin(const Case &given, const std::string &section, int factor) {
  const Value margin = given[section + "/Margin"];
  if (!margin.is("auto"))
    return {setting(section + "/Margin", factor * margin.triple())};
  // auto is half of the cells' largest extent, and so a quarter of the box's.
  const BoundingBox box =
      bounding_box(std::get<TaggedMesh>(given.unrefined_geometry().shape).nodes);
  return {setting(section + "/Margin", factor * std::ranges::max(box.high - box.low) / 4)};
}

/// An image holds some of its bath, so the margin alone does not say how far the boundary is.
/// Along an axis where cells reach the box, more bath would give them more membrane.
Point gaps_around_cells(const VoxelGrid &grid) {
  std::array<std::size_t, 3> lowest = grid.size, highest{}; // Of the cells' voxels.
  for (std::size_t voxel = 0; voxel < grid.domain.size(); ++voxel)
    for (std::size_t a = 0, rest = voxel; a < 3 && grid.domain[voxel] != bath_domain;
         rest /= grid.size[a++]) {
      lowest[a] = std::min(lowest[a], rest % grid.size[a]);
      highest[a] = std::max(highest[a], rest % grid.size[a]);
    }
  Point gaps{};
  for (std::size_t a = 0; a < 3; ++a)
    gaps[a] = std::min(lowest[a], grid.size[a] - 1 - highest[a]) * grid.spacing[a];
  return gaps;
}

Point gaps_around_cells(const TaggedMesh &mesh) {
  const BoundingBox box = bounding_box(mesh.nodes);
  Point gaps = box.high - box.low;
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    if (mesh.domain[e] != bath_domain)
      for (const Index node : mesh.element(e))
        for (std::size_t a = 0; a < 3; ++a)
          gaps[a] = std::min(
              {gaps[a], mesh.nodes[node][a] - box.low[a], box.high[a] - mesh.nodes[node][a]});
  return gaps;
}

Settings wider_image(const Case &given, int factor) {
  const Point gaps = std::visit([](const auto &shape) { return gaps_around_cells(shape); },
                                given.unrefined_geometry().shape);
  const Point margin = given["Geometry/Image/Margin"].triple() + (factor - 1.0) * gaps;
  return gaps != Point{} ? Settings{setting("Geometry/Image/Margin", margin)} : Settings{};
}

/// Doubles the box by whole elements, so that the grid cuts the cells as it did.
Settings doubled_level_set_box(const Case &given) {
  const std::string section = "Geometry/Level set/";
  Point low = given[section + "Lower corner"].point(),
        high = given[section + "Upper corner"].point();
  const std::size_t dimension = given[section + "Lower corner"].numbers().size();
  const std::vector<double> wanted = given[section + "Spacing"].numbers();
  Point spacing{};
  for (std::size_t a = 0; a < dimension; ++a) {
    const double extent = high[a] - low[a];
    const double elements = std::ceil(extent / wanted[a % wanted.size()] * (1 - 1e-9));
    const double added = std::ceil(elements / 2) * extent / elements;
    low[a] -= added;
    high[a] += added;
    spacing[a] = extent / elements;
  }
  return {setting(section + "Lower corner", low, dimension),
          setting(section + "Upper corner", high, dimension),
          setting(section + "Spacing", spacing, dimension)};
}

constexpr const char *bound_to_checkpoint =
    "the run starts from Time/Initial checkpoint, whose state belongs to this geometry. Check the "
    "run that wrote it.";

} // namespace

Settings without_large_files(const CaseOptions &options) {
  const Value interval = Case(options)["Output/Field interval"];
  const bool steps_land_on_frames = !interval.is("auto") && interval.number() > 0;
  return {steps_land_on_frames ? "Output/Field regions=membrane" : "Output/Field interval=0",
          "Output/Report=false", "Output/Checkpoint interval=0"};
}

Study step_study(const CaseOptions &options) {
  const Case given(options);
  const double room = given["Time/Tolerance"].number() / given.key("Time/Tolerance").range.low;
  // Rounded down, so that the second level stays within the key's range.
  const double ratio = std::min(10.0, std::floor(std::sqrt(room) * (1 - 1e-9)));
  const bool is_fixed = fixed_step(given) > 0;
  if (!is_fixed && ratio < 2)
    return refusal("step", "Time/Tolerance is at its limit.");
  // The error of a second-order step goes as the power 2/3 of the tolerance on each step.
  const bool has_fixed_part = is_fixed || given["Time/Longest step"].is_set();
  return {.source = "step",
          .levels = {finer_steps(given, 1, ratio), finer_steps(given, 2, ratio)},
          .kept = has_fixed_part ? 0.25 : std::pow(ratio, -4.0 / 3)};
}

Study mesh_study(const CaseOptions &options) {
  const Case given(options);
  if (given["Time/Initial checkpoint"].is_set())
    return refusal("mesh", bound_to_checkpoint);
  if (given.has("Morphology"))
    if (Settings settings = rounder_morphology(given); !settings.empty())
      return {.source = "mesh", .levels = {std::move(settings)}, .kept = 0.5};

  const double refinements = given["Geometry/Refinements"].number() + 1;
  if (refinements > refinements_key.range.high)
    return refusal("mesh", "Geometry/Refinements is at its limit.");
  Settings settings{setting("Geometry/Refinements", refinements)};
  // With as many layers as before, a graded bath would be as coarse at each distance as it was.
  if (given["Grading/Bath coarsenings"].integer() > 0 ||
      given["Grading/Interface refinements"].integer() > 0)
    settings.push_back(setting("Grading/Layers", std::min(2 * given["Grading/Layers"].number(),
                                                          given.key("Grading/Layers").range.high)));
  if (given["Adaptivity/Trial time"].number() > 0 || given["Adaptivity/Interval"].number() > 0)
    settings.push_back(setting("Adaptivity/Tolerance", given["Adaptivity/Tolerance"].number() / 4));
  return {"mesh", {settings}, 0.5, what_refining_keeps(given)};
}

Study boundary_study(const CaseOptions &options, int factor) {
  const Case given(options);
  if (given["Time/Initial checkpoint"].is_set())
    return refusal("boundary", bound_to_checkpoint);
  if (given.has("Mesh"))
    return refusal("boundary", "the bath ends where the mesh file does. Make a mesh with a larger "
                               "bath, and hold the two runs together with 'emi compare'.");
  if (given.has("Surfaces") && given["Geometry/Surfaces/Bath"].is_set())
    return refusal("boundary", "the bath ends at the surface in Geometry/Surfaces/Bath.");
  if (!is_uniform_field(given))
    return refusal("boundary", "Boundary/Potential is not a uniform field, so a farther boundary "
                               "would be another experiment.");
  if (given.has("Level set"))
    return {.source = "boundary", .levels = {doubled_level_set_box(given)}, .kept = 0.5};

  Settings settings;
  if (given.has("Image"))
    settings = wider_image(given, factor);
  for (const std::string kind : {"Lattice", "Bricks", "Tubular myocyte"})
    if (given.has(kind))
      settings = wider_margin_at_origin(given, "Geometry/" + kind, factor);
  for (const std::string kind : {"Surfaces", "Morphology"})
    if (given.has(kind))
      settings = wider_meshed_margin(given, "Geometry/" + kind, factor);
  if (settings.empty())
    return refusal("boundary", cells_reach_the_boundary);
  return {.source = "boundary", .levels = {settings}, .kept = 1.0 / factor};
}

bool is_condensed(const CaseOptions &options) {
  return Case(options)["Method"].is("condensed");
}

Study patching_study(const CaseOptions &options) {
  const Case given(options);
  if (given["Time/Initial checkpoint"].is_set())
    return refusal("patching", bound_to_checkpoint);
  const double quarter = given["Condensed/Tolerance"].number() / 4;
  if (quarter < given.key("Condensed/Tolerance").range.low)
    return refusal("patching", "Condensed/Tolerance is at its limit.");
  return {
      .source = "patching", .levels = {{setting("Condensed/Tolerance", quarter)}}, .kept = 0.25};
}

Study method_study(const CaseOptions &options) {
  if (Case(options)["Time/Initial checkpoint"].is_set())
    return refusal("method", bound_to_checkpoint);
  return {
      .source = "method", .levels = {{"Method=auto"}}, .cure = patching_study(options).advice()};
}

} // namespace emi::converge
