#include <emi/simulator/problem_size.h>

#include <emi/base/machine.h>
#include <emi/fe/graded_mesh.h>
#include <emi/geometry/lattice.h>
#include <emi/parallel/shared_memory.h>
#include <emi/tissue/distribution.h>

#include <fmt/core.h>

namespace emi {
namespace {

void log_counts(const ProblemSize &size, Log &log) {
  log.info(fmt::format("Cells: {:.0f}", size.cells));
  log.info(fmt::format("Unknowns: {:.0f} ({:.0f} intracellular, {:.0f} extracellular)",
                       size.intracellular_unknowns + size.bath_unknowns,
                       size.intracellular_unknowns, size.bath_unknowns));
  log.info(fmt::format("Membrane nodes: {:.0f}", size.membrane_nodes));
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

ProblemSize size_of(const Tissue &tissue, const Method &method, const Section & /*root*/) {
  ProblemSize size{.cells = static_cast<double>(tissue.cells.size()),
                   .intracellular_unknowns = static_cast<double>(tissue.intracellular_unknowns()),
                   .bath_unknowns = static_cast<double>(tissue.bath->unknowns),
                   .membrane_nodes = static_cast<double>(tissue.interface.membrane_points),
                   .grid_nodes = method.stores_the_box ? static_cast<double>(tissue.bath->size) : 0,
                   .finite_elements = !method.stores_the_box};
  if (tissue.distribution)
    size.cells = static_cast<double>(
        std::ranges::count(tissue.distribution->cell_rank, ranks_of(tissue).rank()));
  for (const SparseMatrix &shape : tissue.shapes)
    size.distinct_unknowns += shape.value.empty() ? 0 : static_cast<double>(shape.rows());
  return size;
}

std::optional<ProblemSize> predict_size(const Section &root, const Method &method) {
  std::optional<LatticeCounts> counts = lattice_counts(root);
  if (!counts)
    return {};
  if (read_grading(root).coarsenings > 0)
    counts->bath_unknowns = std::min(counts->bath_unknowns, counts->membrane_nodes);
  return ProblemSize{.cells = static_cast<double>(counts->cells),
                     .intracellular_unknowns = static_cast<double>(counts->intracellular_unknowns),
                     .bath_unknowns = static_cast<double>(counts->bath_unknowns),
                     .membrane_nodes = static_cast<double>(counts->membrane_nodes),
                     .grid_nodes =
                         method.stores_the_box ? static_cast<double>(counts->grid_nodes) : 0,
                     .finite_elements = !method.stores_the_box};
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
  const ProblemSize size = size_of(tissue, method, root);
  if (tissue.distribution) {
    require_shared_memory(ranks_of(tissue), bytes_of_share(size), "This tissue", place);
    return log_shares(tissue, size, log);
  }
  log_size(size, log);
  require_memory(estimate_memory(size), "This tissue", place);
}

} // namespace emi
