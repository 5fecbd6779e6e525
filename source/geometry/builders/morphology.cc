#include "bath.h"
#include "builders.h"
#include "enclosure.h"
#include "mesh/guess.h"
#include "skeleton.h"

#include <emi/parallel/loops.h>

#include <fmt/core.h>

namespace emi::builders {
namespace {

constexpr std::string_view section_name = "Morphology";
constexpr Key file_key{.name = "File",
                       .help = "An SWC file. Expressions on its membrane may use type (1 soma, 2 "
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
                         .help = "Thinner branches are given this radius.",
                         .range = non_negative};
constexpr Key fragments_key{.name = "Drop fragments",
                            .fallback = "false",
                            .help = "Leaves out points that are not joined to the soma."};

/// Each node takes the type and the distance of the nearest tube.
void add_fields(TaggedMesh &mesh, const Skeleton &skeleton) {
  const Tubes tubes(skeleton);
  std::vector<double> type(mesh.nodes.size()), distance(mesh.nodes.size());
  for_chunks(mesh.nodes.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t n = begin; n < end; ++n) {
      const Station foot = tubes.foot(tubes.nearest(mesh.nodes[n]).item, mesh.nodes[n]);
      type[n] = foot.type;
      distance[n] = foot.distance;
    }
  });
  mesh.node_fields = {{"type", std::move(type)}, {"distance", std::move(distance)}};
}

void report(const TaggedMesh &mesh, const Skeleton &original, Log &log) {
  const Measures meshed = measure_domains(mesh)[1], summed = measure(original);
  const std::string text = fmt::format(
      "Morphology: {} tetrahedra. The membrane has {:.6g} um^2 and the cell {:.6g} um^3: {:+.1f}% "
      "and {:+.1f}% from the sums over the soma and the segments",
      mesh.element_count(), meshed.area, meshed.volume, 100 * (meshed.area / summed.area - 1),
      100 * (meshed.volume / summed.volume - 1));
  if (std::abs(meshed.area / summed.area - 1) > 0.1)
    log.warn(text + ". The sums count overlaps twice, and leave out the ends.");
  else
    log.info(text);
}

} // namespace

void declare_morphology(Schema &geometry) {
  geometry.subsection(section_name, "A reconstructed neuron or astrocyte, as cell 1 in a bath.")
      .add({file_key, length_unit_key, sides_key, aspect_key, radius_key, fragments_key,
            bath_margin_key, growth_key});
}

Geometry build_morphology(const Section &geometry, Log &log) {
  const Section section = geometry.subsection(section_name);
  const auto sides = static_cast<int>(section[sides_key].integer());
  const LengthUnit unit = length_unit(section, "Morphology", log);
  const Skeleton original = read_swc(section[file_key].path(),
                                     {.scale = unit.micrometres,
                                      .minimum_radius = section[radius_key].number(),
                                      .drops_fragments = section[fragments_key].boolean(),
                                      .named_at = section[file_key].place()},
                                     log);
  Skeleton skeleton = resampled(original, section[aspect_key].number());
  separate_branches(skeleton, log);
  const Mesher mesher = new_mesher();
  const Skin skin = wrap(skeleton, sides, log, mesher);

  const Enclosure enclosure(skin, std::vector<Index>(skin.triangles.size()));
  Filling filling = bath_around(bounding_box(skin.nodes), section);
  filling.domain_at = [&](const Point &p) {
    return static_cast<Index>(enclosure.around(p).size());
  };
  filling.mesher = mesher;
  filling.quality = 0.03;
  filling.advice = "Try another number of Sides.";
  TaggedMesh mesh = fill(skin, filling);
  mesh.cell_numbers = {1};
  add_fields(mesh, skeleton);
  report(mesh, original, log);
  check_length_unit(mesh, unit, log);
  return {std::move(mesh)};
}

} // namespace emi::builders
