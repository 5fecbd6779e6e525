#include "discretisation.h"

#include <emi/base/machine.h>
#include <emi/fd/finite_differences.h>
#include <emi/fe/finite_elements.h>
#include <emi/geometry/lattice.h>
#include <emi/parallel/threads.h>

#include <fmt/core.h>

namespace emi {
namespace {

enum class Method { automatic, finite_elements, finite_differences, cut_elements };

constexpr Key method_key{.name = "Method",
                         .fallback = "auto",
                         .help = "The discretisation; auto is finite differences on a lattice or "
                                 "an image, cut finite elements on a level set, and finite "
                                 "elements on anything else.",
                         .choices = "auto|finite elements|finite differences|cut finite elements"};

/// A level set takes this method alone, and no other geometry takes it.
bool uses_cut_elements(const Section &root) {
  const Value value = root[method_key];
  const auto method = static_cast<Method>(value.choice());
  if (!has_level_set(root)) {
    if (method == Method::cut_elements)
      value.fail("cut finite elements need Geometry/Level set. On any other geometry, use finite "
                 "elements.");
    return false;
  }
  if (method != Method::automatic && method != Method::cut_elements)
    value.fail("a level set has no mesh and no voxels. Use cut finite elements.");
  if (cut_element_discretiser() == nullptr)
    value.fail("a level set needs cut finite elements, which this build of emi lacks. Build it "
               "with -DEMI_WITH_DEAL_II=ON.");
  return true;
}

/// `has_voxels` may be assumed before the geometry is built, to refuse a missing method early.
bool uses_finite_elements(const Section &root, bool has_voxels) {
  const Value value = root[method_key];
  const auto method = static_cast<Method>(value.choice());
  if (method == Method::finite_differences && !has_voxels)
    value.fail("finite differences need a lattice or an image, and this geometry is a mesh. Use "
               "finite elements.");
  const bool finite_elements = method == Method::finite_elements || !has_voxels;
  if (finite_elements && finite_element_discretiser() == nullptr)
    value.fail("this build of emi has no finite elements. Build it with -DEMI_WITH_DEAL_II=ON, or "
               "use finite differences on a lattice or an image.");
  return finite_elements;
}

/// Refuses a graded or adaptive mesh where none is offered, before any geometry is built.
GradingSettings checked_grading(const Section &root) {
  GradingSettings grading = read_grading(root);
  if (!grading.request)
    return grading;
  const Section geometry = root.subsection("Geometry");
  const bool is_meshed = geometry.subsection("Mesh").is_present();
  if (const auto method = static_cast<Method>(root[method_key].choice());
      method != Method::finite_elements && !(method == Method::automatic && is_meshed))
    grading.request->fail("a graded or adaptive mesh needs Method = finite elements, on a lattice, "
                          "an image, or a mesh of quadrilaterals or hexahedra.");
  return grading;
}

} // namespace

void declare_method(Schema &root) {
  root.add({method_key});
}

ProblemSize size_of(const Tissue &tissue, bool finite_elements) {
  ProblemSize size{.cells = static_cast<double>(tissue.cells.size()),
                   .intracellular_unknowns = static_cast<double>(tissue.intracellular_unknowns()),
                   .bath_unknowns = static_cast<double>(tissue.bath->unknowns),
                   .membrane_nodes = static_cast<double>(tissue.interface.membrane_points),
                   .grid_nodes = finite_elements ? 0 : static_cast<double>(tissue.bath->size),
                   .finite_elements = finite_elements};
  for (const SparseMatrix &shape : tissue.shapes)
    size.distinct_unknowns += static_cast<double>(shape.rows());
  return size;
}

std::optional<ProblemSize> predict_size(const Section &root) {
  const GradingSettings grading = checked_grading(root);
  if (uses_cut_elements(root))
    return {};
  const bool finite_elements = uses_finite_elements(root, true);
  std::optional<LatticeCounts> counts = lattice_counts(root);
  if (!counts)
    return {};
  if (grading.coarsenings > 0)
    counts->bath_unknowns = std::min(counts->bath_unknowns, counts->membrane_nodes);
  return ProblemSize{.cells = static_cast<double>(counts->cells),
                     .intracellular_unknowns = static_cast<double>(counts->intracellular_unknowns),
                     .bath_unknowns = static_cast<double>(counts->bath_unknowns),
                     .membrane_nodes = static_cast<double>(counts->membrane_nodes),
                     .grid_nodes = finite_elements ? 0 : static_cast<double>(counts->grid_nodes),
                     .finite_elements = finite_elements};
}

void log_counts(const ProblemSize &size, Log &log) {
  log.info(fmt::format("Cells: {:.0f}", size.cells));
  log.info(fmt::format("Unknowns: {:.0f} ({:.0f} intracellular, {:.0f} extracellular)",
                       size.intracellular_unknowns + size.bath_unknowns,
                       size.intracellular_unknowns, size.bath_unknowns));
  log.info(fmt::format("Membrane nodes: {:.0f}", size.membrane_nodes));
}

void log_size(const ProblemSize &size, Log &log) {
  log_counts(size, log);
  log.info("Memory: about " + format_bytes(estimate_memory(size)));
}

std::string shareable_method(const Section &root) {
  if (uses_cut_elements(root))
    return "cut finite elements";
  const Section geometry = root.subsection("Geometry");
  if (!uses_finite_elements(root, geometry.subsection("Lattice").is_present() ||
                                      geometry.subsection("Image").is_present()))
    root[method_key].fail(
        fmt::format("emi was started as {} processes, but finite differences use threads and not "
                    "MPI ranks. Start one process and give it the cores with --threads, or set "
                    "Method = finite elements.",
                    launched_ranks()));
  return "finite elements";
}

void complete(RunDescription &description, const CaseOptions &options, int threads) {
  description.default_directory = options.file.stem().string() + "-output";
  description.threads = threads;
}

namespace {

/// The description lacks what complete() adds.
Discretisation discretise_whole(const Section &root, const Medium &medium, int threads, Log &log) {
  const auto announce = [&](const std::string &method) {
    log.info(fmt::format("Method: {}, on {} thread{}", method, threads, threads == 1 ? "" : "s"));
  };
  if (uses_cut_elements(root)) {
    LevelSets sets = build_level_sets(root, log);
    const RunDescription description{.method = "cut finite elements"};
    announce(description.method);
    return {cut_element_discretiser()(std::move(sets), medium, root, log), description};
  }

  Geometry geometry = build_geometry(root, log);
  const bool finite_elements =
      uses_finite_elements(root, std::holds_alternative<VoxelGrid>(geometry.shape));
  if (!finite_elements && root[method_key].is("auto"))
    if (const std::optional<Place> form = place_of_chosen_form(root))
      throw InputError(*form, "a lattice or an image runs on finite differences, which have no "
                              "Degree or Formulation. Set Method = finite elements.");
  const RunDescription description{.method =
                                       finite_elements ? "finite elements" : "finite differences",
                                   .lattice_cells = geometry.lattice_cells};
  announce(description.method);
  if (read_grading(root).request) {
    GradedTissue graded = graded_discretiser()(std::move(geometry), medium, root, log);
    return {std::move(graded.tissue), description, std::move(graded.mesh)};
  }
  const Discretiser discretiser =
      finite_elements ? finite_element_discretiser() : discretise_finite_differences;
  return {discretiser(std::move(geometry), medium, root, log), description};
}

} // namespace

Discretisation discretise(const Section &root, const CaseOptions &options, Log &log) {
  const int threads = start_threads(options.threads);
  const Place place = root.subsection("Geometry").place();
  const std::optional<ProblemSize> lattice = predict_size(root);
  const Medium medium = read_medium(root, lattice.has_value());
  if (lattice)
    require_memory(estimate_memory(*lattice), "This lattice", place);

  Discretisation whole = discretise_whole(root, medium, threads, log);
  complete(whole.description, options, threads);
  const ProblemSize size = size_of(whole.tissue, whole.description.method != "finite differences");
  log_size(size, log);
  require_memory(estimate_memory(size), "This tissue", place);
  return whole;
}

} // namespace emi
