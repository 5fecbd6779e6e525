#pragma once

#include <emi/geometry/arrays.h>
#include <emi/geometry/level_set.h>
#include <emi/geometry/mesh_plan.h>

/// The kinds of geometry that the program builds itself. Each function takes the Geometry section.
namespace emi::builders {

void declare_surfaces(Schema &geometry);
Geometry build_surfaces(const Section &geometry, Log &log);

void declare_morphology(Schema &geometry);
Geometry build_morphology(const Section &geometry, Log &log);
/// Whether the file that holds its keys asks for the mesh of release 0.1.0, though no key does.
bool implies_plain_morphology(const Section &geometry);

void declare_image(Schema &geometry);
Geometry build_image(const Section &geometry, Log &log);
Geometry build_image(const ImageArray &array, const Section &geometry, Log &log);

void declare_bricks(Schema &geometry);
Geometry build_bricks(const Section &geometry, Log &log);

void declare_tubules(Schema &geometry);
Geometry build_tubules(const Section &geometry, Log &log);

/// Whether the file that holds their keys asks for Gmsh's tetrahedra, though no key does.
bool implies_gmsh(const Section &geometry);
/// Of whichever of those two is present, as plan_generated_mesh().
std::optional<MeshPlan> plan_generator(const Section &geometry, Log &log);

void declare_level_set(Schema &geometry);
LevelSets build_level_set(const Section &geometry, Log &log);
Geometry refuse_to_mesh_level_set(const Section &geometry, Log &log);

} // namespace emi::builders
