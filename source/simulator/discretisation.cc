#include <emi/simulator/discretisation.h>

#include "method_rows.h"

#include <emi/geometry/level_set.h>
#include <emi/geometry/meanwhile.h>
#include <emi/geometry/mesh_plan.h>
#include <emi/geometry/meshed_image.h>
#include <emi/simulator/problem_size.h>

#include <fmt/core.h>

#include <utility>

namespace emi {
namespace {

/// Empty where only building the geometry tells: a generator gives voxels or a mesh.
std::optional<GeometryForm> known_form(const Section &root, const GeometrySource &source) {
  if (is_meshed_image(root))
    return GeometryForm::mesh;
  if (source.build)
    return source.form;
  if (has_level_set(root))
    return GeometryForm::level_sets;
  const Section geometry = root.subsection("Geometry");
  if (geometry.subsection("Lattice").is_present() || geometry.subsection("Image").is_present())
    return GeometryForm::voxels;
  return {};
}

const Method &checked_method(const Section &root, GeometryForm form, int ranks) {
  const Method &method = choose_method(root, form, ranks);
  require_offered(method, root);
  return method;
}

void log_method(const Method &method, int ranks, int threads, Log &log) {
  log.info(fmt::format("Method: {}, on {}{} thread{}", method.name,
                       ranks == 1 ? "" : fmt::format("{} ranks of ", ranks), threads,
                       threads == 1 ? "" : "s"));
}

} // namespace

std::optional<ProblemSize> lattice_size(const Section &root, int ranks) {
  if (!root.subsection("Geometry").subsection("Lattice").is_present() || has_level_set(root))
    return {};
  return predict_size(root, checked_method(root, GeometryForm::voxels, ranks));
}

Discretisation discretise(const Section &root, const GeometrySource &source,
                          const Communicator &ranks, int threads, Log &log) {
  const std::optional<ProblemSize> lattice = lattice_size(root, ranks.size());
  const Medium medium = read_medium(root, lattice.has_value());
  if (lattice)
    require_room_for_lattice(ranks, *lattice, root.subsection("Geometry").place());

  std::optional<Geometry> built;
  const auto build = [&] {
    if (built)
      return *std::exchange(built, std::nullopt);
    if (source.build)
      return source.build(root, log);
    // Of all voxels, only an image's can come from a helper.
    const bool is_image = root.subsection("Geometry").subsection("Image").is_present();
    const Meanwhile waiting(is_image ? nullptr : finite_element_methods().preload);
    return source.kept != nullptr ? build_geometry(root, log, *source.kept)
                                  : build_geometry(root, log);
  };
  // A method may take these in parts and never call build(), which refuses them beside arrays.
  if (source.build && is_generated(root))
    built = build();
  std::optional<GeometryForm> form = known_form(root, source);
  if (!form && ranks.size() == 1 && !asks_to_condense(root)) {
    choose_method(root, GeometryForm::voxels); // Refuses a missing method before the slow work.
    built = build();
    if (std::holds_alternative<VoxelGrid>(built->shape))
      form = GeometryForm::voxels;
  }
  const Method &method = checked_method(root, form.value_or(GeometryForm::mesh), ranks.size());
  log_method(method, ranks.size(), threads, log);
  const Problem problem{root, medium, build, log};
  Discretisation result{ranks.size() == 1 ? method.whole(problem) : method.share(ranks, problem),
                        &method};
  require_room(result.tissue, method, root, log);
  return result;
}

} // namespace emi
