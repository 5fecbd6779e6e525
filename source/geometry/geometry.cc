#include <emi/base/point_algebra.h>
#include <emi/geometry/geometry.h>

#include "builders/builders.h"
#include "formats/mesh_arrays.h"
#include "mesh/mending.h"
#include "reuse/reuse.h"

#include <emi/base/text.h>
#include <emi/geometry/lattice.h>
#include <emi/geometry/lattice_plan.h>
#include <emi/geometry/mesh_file.h>
#include <emi/geometry/refinement.h>

#include <fmt/core.h>

namespace emi {

namespace {

/// A subsection of Geometry. Both functions take the Geometry section. A kind refines a grid
/// itself, and leaves a mesh as it is.
struct Kind {
  std::string_view name;
  void (*declare)(Schema &);
  Geometry (*build)(const Section &, Log &);
};

constexpr Kind kinds[] = {
    {"Lattice", declare_lattice, build_lattice},
    {"Mesh", declare_mesh, build_mesh},
    {"Surfaces", builders::declare_surfaces, builders::build_surfaces},
    {"Morphology", builders::declare_morphology, builders::build_morphology},
    {"Image", builders::declare_image, builders::build_image},
    {"Level set", builders::declare_level_set, builders::refuse_to_mesh_level_set},
    {"Bricks", builders::declare_bricks, builders::build_bricks},
    {"Tubular myocyte", builders::declare_tubules, builders::build_tubules},
};

const Kind &chosen_kind(const Section &geometry) {
  std::vector<std::string> names;
  const Kind *chosen = nullptr;
  for (const Kind &kind : kinds) {
    names.emplace_back(kind.name);
    const Section section = geometry.subsection(kind.name);
    if (!section.is_present() && geometry.named_subsections(kind.name).empty())
      continue;
    if (chosen)
      section.fail(
          fmt::format("Geometry holds both {} and {}. Keep one of them.", chosen->name, kind.name));
    chosen = &kind;
  }
  if (!chosen)
    geometry.fail(
        fmt::format("No geometry is given. Add one of these subsections: {}.", join(names)));
  return *chosen;
}

void describe(const TaggedMesh &mesh, Log &log) {
  const BoundingBox box = bounding_box(mesh.nodes);
  const Point size = box.high - box.low;
  const ShapeFacts &shape = facts(shape_of(mesh.type));
  log.info(fmt::format("Mesh: {} in a box of {:.4g} x {:.4g}{} um, {}, {} nodes",
                       counted(mesh.cell_numbers.size(), "cell", "cells"), size[0], size[1],
                       mesh.dimension() == 3 ? fmt::format(" x {:.4g}", size[2]) : "",
                       counted(mesh.element_count(), shape.name, shape.plural), mesh.nodes.size()));
}

Geometry with_refined_mesh(Geometry geometry, int times, const Place &place, Log &log) {
  if (auto *mesh = std::get_if<TaggedMesh>(&geometry.shape)) {
    *mesh = refined(std::move(*mesh), times, place);
    describe(*mesh, log);
  }
  return geometry;
}

Geometry build_or_reuse(const Section &root, Log &log, KeptMesh *kept) {
  const Section section = root.subsection("Geometry");
  const Value refinements = section[refinements_key];
  const auto times = static_cast<int>(refinements.integer());
  const Kind &kind = chosen_kind(section);
  if (kind.build == build_lattice) { // It is built faster than it could be read.
    if (kept != nullptr)
      *kept = {};
    return with_refined_mesh(build_lattice(section, log), times, refinements.place(), log);
  }
  const reuse::Builder builder{
      [](const Section &geometry, Log &own) { return chosen_kind(geometry).build(geometry, own); },
      kind.name == "Mesh"};
  return with_refined_mesh(reuse_or_build(builder, section, log, kept), times, refinements.place(),
                           log);
}

} // namespace

void declare_geometry(Schema &root) {
  Schema &geometry = root.subsection("Geometry", "The cells and the bath: one of its subsections.");
  geometry.add({refinements_key});
  for (const Kind &kind : kinds)
    kind.declare(geometry);
}

std::optional<LatticePlan> plan_lattice(const Section &root, Log &log) {
  const Section section = root.subsection("Geometry");
  if (chosen_kind(section).build != build_lattice)
    return std::nullopt;
  return LatticePlan(section, log);
}

bool is_generated(const Section &root) {
  return std::ranges::any_of(
      std::array{"Lattice", "Bricks", "Tubular myocyte"},
      [&](const char *kind) { return root.subsection("Geometry").subsection(kind).is_present(); });
}

std::optional<MeshPlan> plan_generated_mesh(const Section &root, Log &log) {
  const Section section = root.subsection("Geometry");
  chosen_kind(section); // Refuses a second kind.
  return builders::plan_generator(section, log);
}

Geometry build_geometry(const Section &root, Log &log) {
  return build_or_reuse(root, log, nullptr);
}

Geometry build_geometry(const Section &root, Log &log, KeptMesh &kept) {
  return build_or_reuse(root, log, &kept);
}

Geometry build_geometry(const GeometryArrays &arrays, const Section &root, Log &log) {
  const Section section = root.subsection("Geometry");
  const auto *mesh = std::get_if<MeshArrays>(&arrays);
  const std::string_view own = mesh != nullptr ? "Mesh" : "Image";
  for (const Kind &kind : kinds)
    if (const Section other = section.subsection(kind.name); other.is_present() && kind.name != own)
      other.fail(fmt::format("The geometry is given as arrays, whose keys are in Geometry/{}. "
                             "Remove Geometry/{}.",
                             own, kind.name));
  const Value refinements = section[refinements_key];
  const auto times = static_cast<int>(refinements.integer());
  return with_refined_mesh(mesh != nullptr
                               ? build_mesh(*mesh, section, log)
                               : builders::build_image(std::get<ImageArray>(arrays), section, log),
                           times, refinements.place(), log);
}

LevelSets build_level_sets(const Section &root, Log &log) {
  const Section section = root.subsection("Geometry");
  chosen_kind(section); // Refuses a second kind.
  return builders::build_level_set(section, log);
}

} // namespace emi
