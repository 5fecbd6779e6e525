#include "method_rows.h"

#include <emi/fd/finite_differences.h>
#include <emi/fe/finite_elements.h>
#include <emi/fe/graded_mesh.h>
#include <emi/input/idle_keys.h>

#include <fmt/core.h>

#include <cassert>

namespace emi {
namespace {

constexpr Key method_key{
    .name = "Method",
    .fallback = "auto",
    .help = "The discretisation; auto is finite differences on a lattice or "
            "an image, cut finite elements on a level set, and finite "
            "elements on anything else. condensed gives each cell a few patches in "
            "place of its mesh, and is far faster for tissue.",
    .choices = "auto|finite elements|finite differences|cut finite elements|condensed"};

/// Solver/Extracellular, if the user has chosen one.
std::optional<Value> chosen_bath_solver(const Section &root) {
  const Value solver = root.subsection("Solver")[{.name = "Extracellular"}];
  return solver.is_set() && !solver.is("auto") ? std::optional(solver) : std::nullopt;
}

/// The other choices stand where they have no effect, as they always have.
void require_use_for_muelu(const Method &method, const Section &root) {
  const std::optional<Value> solver = chosen_bath_solver(root);
  if (!solver || !solver->is("MueLu"))
    return;
  if (!method.has_forms)
    solver->fail(fmt::format(
        "MueLu serves finite elements, and {} a multigrid of {} own. Set Method "
        "= finite elements, or remove this key.",
        method.condenses ? "the condensed method has" : std::string(method.name) + " have",
        method.condenses ? "its" : "their"));
  if (const Value coupling = root.subsection("Solver")[{.name = "Coupling"}];
      coupling.is_set() && coupling.is("monolithic"))
    solver->fail("Solver/Coupling = monolithic solves no bath by itself, and so has no use for "
                 "MueLu. Take another coupling, or remove this key.");
}

Discretised finite_differences(const Problem &problem) {
  if (const std::optional<Value> solver = chosen_bath_solver(problem.root))
    warn_of_no_effect(*solver, "finite differences have a multigrid of their own", problem.log);
  Geometry geometry = problem.geometry();
  const auto lattice_cells = geometry.lattice_cells;
  return {
      discretise_finite_differences(std::move(geometry), problem.medium, problem.root, problem.log),
      nullptr, lattice_cells};
}

Discretised condensed_share(const Communicator &ranks, const Problem &problem) {
  if (const std::optional<Value> solver = chosen_bath_solver(problem.root))
    warn_of_no_effect(*solver, "the condensed method has a solver of its own", problem.log);
  return condense(ranks, problem);
}

Discretised condensed_whole(const Problem &problem) {
  return condensed_share(one_process(), problem);
}

/// In the order in which auto tries them.
const std::vector<Method> &methods() {
  using enum GeometryForm;
  static const FiniteElementMethods elements = finite_element_methods();
  static const std::vector<Method> table{
      {.name = "finite differences",
       .takes = {voxels},
       .needs = "finite differences need a lattice or an image, and this geometry is a mesh. Use "
                "finite elements.",
       .stores_the_box = true,
       .can_be_condensed = true,
       .whole = finite_differences},
      {.name = "finite elements",
       .takes = {voxels, mesh},
       .has_forms = true,
       .has_grading = true,
       .can_be_condensed = true,
       .whole = elements.fitted,
       .share = elements.fitted_share},
      {.name = "cut finite elements",
       .takes = {level_sets},
       .needs = "cut finite elements need Geometry/Level set. On any other geometry, use finite "
                "elements.",
       .has_forms = true,
       .whole = elements.cut,
       .share = elements.cut_share},
      {.name = "condensed",
       .takes = {voxels, mesh},
       .condenses = true,
       .whole = condensed_whole,
       .share = condensed_share}};
  return table;
}

bool takes(const Method &method, GeometryForm form) {
  return std::ranges::count(method.takes, form) > 0;
}

} // namespace

void declare_method(Schema &root) {
  root.add({method_key});
}

bool asks_to_condense(const Section &root) {
  return std::ranges::any_of(
      methods(), [&](const Method &row) { return row.condenses && root[method_key].is(row.name); });
}

const Method &choose_method(const Section &root, GeometryForm form, int ranks) {
  const Value value = root[method_key];
  const bool is_automatic = value.choice() == 0, is_level_set = form == GeometryForm::level_sets;
  const auto method = std::ranges::find_if(methods(), [&](const Method &row) {
    return is_automatic ? takes(row, form) : value.is(row.name);
  });
  assert(method != methods().end() && "each choice of the key, and each form, has a row");
  if (!takes(*method, form))
    value.fail(is_level_set ? "a level set has no mesh and no voxels. Use cut finite elements."
                            : std::string(method->needs));
  if (method->whole == nullptr)
    value.fail(is_level_set
                   ? "a level set needs cut finite elements, which this build of emi lacks. Build "
                     "it with -DEMI_WITH_DEAL_II=ON."
                   : "this build of emi has no finite elements. Build it with "
                     "-DEMI_WITH_DEAL_II=ON, or use finite differences on a lattice or an image.");
  if (ranks > 1 && method->share == nullptr)
    value.fail(fmt::format("emi was started as {} processes, but {} use threads and not MPI ranks. "
                           "Start one process and give it the cores with --threads, or set Method "
                           "= finite elements or condensed.",
                           ranks, method->name));
  return *method;
}

void require_offered(const Method &method, const Section &root) {
  require_use_for_muelu(method, root);
  if (const std::optional<Value> request = read_grading(root).request;
      request && !method.has_grading)
    request->fail("a graded or adaptive mesh needs Method = finite elements, on a lattice, an "
                  "image, or a mesh of quadrilaterals or hexahedra.");
  // A method that the user named stands, and the keys are then reported as having no effect.
  if (!method.has_forms && root[method_key].is("auto"))
    if (const std::optional<Place> form = place_of_chosen_form(root))
      throw InputError(*form, fmt::format("a lattice or an image runs on {}, which have no Degree "
                                          "or Formulation. Set Method = finite elements.",
                                          method.name));
}

} // namespace emi
