#include <emi/simulator/problem_size.h>

#include <emi/base/machine.h>
#include <emi/coupling/whole_factor.h>
#include <emi/fe/graded_mesh.h>
#include <emi/geometry/lattice.h>
#include <emi/parallel/shared_memory.h>
#include <emi/tissue/distribution.h>
#include <emi/tissue/network_bath.h>

#include <fmt/core.h>
#include <malloc.h>

namespace emi {
namespace {

// Other parts declare these keys, and check their values.
constexpr Key degree_key{.name = "Degree", .fallback = "1"};
constexpr Key formulation_key{.name = "Formulation", .fallback = "primal"};
constexpr Key field_interval_key{.name = "Field interval", .fallback = "auto", .unit = "ms"};

bool has_formulation(const Section &root, const Method &method, std::string_view name) {
  return method.has_forms && root.subsection("Finite elements")[formulation_key].is(name);
}

/// All but the counts.
ProblemSize size_from_keys(const Section &root, const Method &method, const Tissue *tissue) {
  ProblemSize size{.finite_elements = !method.stores_the_box && !method.condenses,
                   .has_forest = read_grading(root).request.has_value(),
                   .has_currents = has_formulation(root, method, "mixed"),
                   .run = read_run_needs(root, tissue)};
  size.is_condensed = method.condenses;
  const Value interval = root.subsection("Output")[field_interval_key];
  size.run.writes_fields = interval.is("auto") || interval.number() > 0;
  return size;
}

/// From the nodes of a lattice to the unknowns of a form on its hexahedra. Surfaces make each
/// factor a little less than it would be in a large block.
void apply_form(const Section &root, const Method &method, ProblemSize &size) {
  const bool is_quadratic = root.subsection("Finite elements")[degree_key].integer() == 2;
  const bool has_multiplier = has_formulation(root, method, "multiplier");
  size.is_exact = !is_quadratic && !has_multiplier && !size.has_currents;
  size.row_entries = size.has_currents ? 5 : is_quadratic ? 52 : 17;
  for (double *unknowns : {&size.intracellular_unknowns, &size.bath_unknowns})
    *unknowns *= size.has_currents ? 3 : is_quadratic ? 6.5 : 1;
  const double nodes_of_face = is_quadratic ? 9 : 4;
  size.membrane_nodes *= has_multiplier ? nodes_of_face : is_quadratic ? 4 : 1;
  size.jump_terms = has_multiplier ? 2 * nodes_of_face : 2;
}

void log_counts(const ProblemSize &size, Log &log) {
  const char *about = size.is_exact ? "" : "about ";
  log.info(fmt::format("Cells: {:.0f}", size.cells));
  log.info(fmt::format("Unknowns: {}{:.0f} ({:.0f} intracellular, {:.0f} extracellular)", about,
                       size.intracellular_unknowns + size.bath_unknowns,
                       size.intracellular_unknowns, size.bath_unknowns));
  log.info(fmt::format("Membrane nodes: {}{:.0f}", about, size.membrane_nodes));
}

double bytes_of_share(const ProblemSize &share) {
  constexpr double hierarchy_bytes = 400; // For each unknown of the bath, while ML works.
  return estimate_memory(share) + hierarchy_bytes * share.bath_unknowns;
}

void log_shares(const Tissue &tissue, const ProblemSize &own, Log &log) {
  const Communicator &ranks = ranks_of(tissue);
  const TissueCounts counts = whole_counts(tissue);
  log_counts({.cells = static_cast<double>(tissue.cells.size()),
              .intracellular_unknowns = static_cast<double>(counts.intracellular_unknowns),
              .bath_unknowns = static_cast<double>(counts.bath_unknowns),
              .membrane_nodes = static_cast<double>(counts.membrane_points)},
             log);
  const auto range = [&](double count) {
    const double least = ranks.min(count), most = ranks.max(count);
    return least == most ? fmt::format("{:.0f}", most)
                         : fmt::format("{:.0f} to {:.0f}", least, most);
  };
  const std::string cells = range(own.cells), inside = range(own.intracellular_unknowns),
                    bath = range(own.bath_unknowns);
  log.info(fmt::format(
      "On each rank, with ghosts: {} cells, {} intracellular and {} extracellular unknowns", cells,
      inside, bath));
  log.info("Memory: about " + format_bytes(ranks.max(bytes_of_share(own))) +
           " on the largest rank");
}

} // namespace

ProblemSize size_of(const Tissue &tissue, const Method &method, const Section &root) {
  ProblemSize size = size_from_keys(root, method, &tissue);
  size.cells =
      static_cast<double>(tissue.distribution ? std::ranges::count(tissue.distribution->cell_rank,
                                                                   ranks_of(tissue).rank())
                                              : std::ssize(tissue.cells));
  size.intracellular_unknowns = static_cast<double>(tissue.intracellular_unknowns());
  size.bath_unknowns = static_cast<double>(tissue.bath->unknowns);
  size.membrane_nodes = static_cast<double>(tissue.interface.membrane_points);
  size.grid_nodes = method.stores_the_box ? static_cast<double>(tissue.bath->size) : 0;

  // The bath has the cells' kind of element, and would have to copy its matrix to show it.
  double entries = 0;
  for (const SparseMatrix &shape : tissue.shapes) {
    size.distinct_unknowns += shape.value.empty() ? 0 : static_cast<double>(shape.rows());
    entries += static_cast<double>(shape.value.size());
  }
  if (entries > 0)
    size.row_entries = entries / size.distinct_unknowns;
  if (const NetworkBath *network = network_of(tissue))
    for (const SparseMatrix &kind : network->tiles.kinds)
      size.tile_entries += static_cast<double>(kind.value.size());
  if (const Interface &interface = tissue.interface; interface.size() > 0)
    size.jump_terms =
        static_cast<double>(interface.inner.index.size() + interface.outer.index.size()) /
        static_cast<double>(interface.size());
  return size;
}

std::optional<ProblemSize> predict_size(const Section &root, const Method &method) {
  std::optional<LatticeCounts> counts = lattice_counts(root);
  if (!counts)
    return {};
  if (read_grading(root).coarsenings > 0)
    counts->bath_unknowns = std::min(counts->bath_unknowns, counts->membrane_nodes);
  ProblemSize size = size_from_keys(root, method, nullptr);
  size.cells = static_cast<double>(counts->cells);
  size.intracellular_unknowns = static_cast<double>(counts->intracellular_unknowns);
  size.bath_unknowns = static_cast<double>(counts->bath_unknowns);
  size.membrane_nodes = static_cast<double>(counts->membrane_nodes);
  size.grid_nodes = method.stores_the_box ? static_cast<double>(counts->grid_nodes) : 0;
  if (method.has_forms)
    apply_form(root, method, size);
  if (method.condenses) { // As for the usual myocyte in a block.
    size.is_exact = false;
    size.membrane_nodes = 2 * size.cells;
    size.intracellular_unknowns = 8 * size.cells;
    size.bath_unknowns = 7 * size.cells;
  }
  return size;
}

void log_size(const ProblemSize &size, Log &log) {
  log_counts(size, log);
  log.info("Memory: about " + format_bytes(estimate_memory(size)));
}

void require_room_for_lattice(const Communicator &ranks, const ProblemSize &whole,
                              const Place &place) {
  if (ranks.size() == 1)
    return require_memory(estimate_memory(whole), "This lattice", place);
  ProblemSize share = whole;
  for (double *count :
       {&share.cells, &share.intracellular_unknowns, &share.bath_unknowns, &share.membrane_nodes})
    *count /= ranks.size();
  require_shared_memory(ranks, bytes_of_share(share), "This lattice", place);
}

void require_room(const Tissue &tissue, const Method &method, const Section &root, Log &log) {
  const Place place = root.subsection("Geometry").place();
  ProblemSize size = size_of(tissue, method, root);
  if (tissue.distribution) {
    require_shared_memory(ranks_of(tissue), bytes_of_share(size), "This tissue", place);
    return log_shares(tissue, size, log);
  }
  // A factor is taken only where it has room, so only the multigrid can be a reason to refuse.
  const double least = estimate_memory(size);
  if (const CouplingSettings &coupling = size.run.coupling;
      coupling.kind == CouplingSettings::Kind::monolithic && coupling.may_factorise_all &&
      least <= memory_limit()) {
    size.whole_factor_bytes = whole_factor_bytes(tissue);
    malloc_trim(0); // Or the pages that this has freed would add to the run's peak.
  }
  log_size(size, log);
  require_memory(least, "This tissue", place);
}

} // namespace emi
