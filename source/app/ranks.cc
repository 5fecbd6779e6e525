#include "ranks.h"

#include <emi/base/machine.h>
#include <emi/parallel/shared_memory.h>
#include <emi/parallel/threads.h>
#include <emi/tissue/distribution.h>

#include <fmt/core.h>
#include <omp.h>

#include <algorithm>
#include <cstdlib>
#include <thread>

namespace emi {
namespace {

/// A launcher may leave all of a machine's cores open to each of its ranks.
int start_rank_threads(const Communicator &ranks, int requested) {
  const double fair = std::thread::hardware_concurrency() / ranks.sum_on_machine(1);
  if (requested == 0 && std::getenv("OMP_NUM_THREADS") == nullptr)
    requested = std::clamp(static_cast<int>(fair), 1, omp_get_max_threads());
  return start_threads(requested);
}

/// Refuses a share that will not fit, or returns its bytes.
double require_room(const Communicator &ranks, const ProblemSize &share, const std::string &what,
                    const Place &place) {
  constexpr double hierarchy_bytes = 400; // For each unknown of the bath, while ML works.
  const double own = estimate_memory(share) + hierarchy_bytes * share.bath_unknowns;
  require_shared_memory(ranks, own, what, place);
  return own;
}

ProblemSize even_share(ProblemSize size, int ranks) {
  for (double *count :
       {&size.cells, &size.intracellular_unknowns, &size.bath_unknowns, &size.membrane_nodes})
    *count /= ranks;
  return size;
}

ProblemSize own_size(const Tissue &tissue) {
  ProblemSize size{.cells = static_cast<double>(
                       std::ranges::count(tissue.distribution->cell_rank, ranks_of(tissue).rank())),
                   .intracellular_unknowns = static_cast<double>(tissue.intracellular_unknowns()),
                   .bath_unknowns = static_cast<double>(tissue.bath->unknowns),
                   .membrane_nodes = static_cast<double>(tissue.interface.membrane_points),
                   .finite_elements = true};
  for (const SparseMatrix &shape : tissue.shapes)
    size.distinct_unknowns += shape.value.empty() ? 0 : static_cast<double>(shape.rows());
  return size;
}

void log_shares(const Tissue &tissue, const ProblemSize &own, double bytes, Log &log) {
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
  log.info("Memory: about " + format_bytes(ranks.max(bytes)) + " on the largest rank");
}

Discretisation build_and_deal(const Communicator &ranks, const Section &root, const Medium &medium,
                              Log &log) {
  Tissue whole;
  if (ranks.is_first())
    whole = cut_element_discretiser()(build_level_sets(root, log), medium, root, log);
  return {deal_cut_elements(ranks, std::move(whole), root, log)};
}

Discretisation build_share(const Communicator &ranks, const Section &root, const Medium &medium,
                           Log &log) {
  SharedTissue share = share_finite_elements(ranks, medium, root, log);
  return {std::move(share.tissue), {.lattice_cells = share.lattice_cells}, std::move(share.mesh)};
}

} // namespace

const Communicator &launched_processes() {
  const int launched = launched_ranks();
  if (launched == 1)
    return one_process();
  const Communicator &ranks = start_ranks();
  if (ranks.size() != launched)
    throw InputError(
        {},
        fmt::format("emi was started as {} processes, but its MPI library sees {}. Use that "
                    "library's own mpirun, or "
                    "srun --mpi=pmix; or start one process, and give it the cores with --threads.",
                    launched, ranks.size()));
  return ranks;
}

Discretisation discretise_share(const Communicator &ranks, const Section &root,
                                const CaseOptions &options, Log &log) {
  const int threads = start_rank_threads(ranks, options.threads);
  const std::string method = shareable_method(root);
  const Place place = root.subsection("Geometry").place();
  const std::optional<ProblemSize> lattice = predict_size(root);
  const Medium medium = read_medium(root, lattice.has_value());
  if (lattice)
    require_room(ranks, even_share(*lattice, ranks.size()), "This lattice", place);

  Discretisation share = has_level_set(root) ? build_and_deal(ranks, root, medium, log)
                                             : build_share(ranks, root, medium, log);
  share.description.method = method;
  complete(share.description, options, threads);
  log.info(fmt::format("Method: {}, on {} ranks of {} thread{}", method, ranks.size(), threads,
                       threads == 1 ? "" : "s"));
  const ProblemSize own = own_size(share.tissue);
  log_shares(share.tissue, own, require_room(ranks, own, "This tissue", place), log);
  return share;
}

void gather_warnings(const Communicator &ranks, Log &log) {
  std::string own;
  for (const Log::Line &line : log.lines())
    if (line.level == Log::Level::warning)
      own += line.text + '\0';
  const std::string all = ranks.concatenate(own);
  for (std::size_t at = 0; at < all.size(); at = all.find('\0', at) + 1)
    if (const std::string text(&all[at]);
        std::ranges::count(log.lines(), text, &Log::Line::text) == 0)
      log.warn(text);
}

std::vector<RankUsage> gather_usage(const Communicator &ranks, const Communicator::Traffic &before,
                                    std::size_t steps) {
  if (ranks.size() == 1)
    return {};
  RankUsage own{peak_memory()};
  using Traffic = Communicator::Traffic;
  for (const auto count :
       {&Traffic::messages, &Traffic::message_bytes, &Traffic::reductions, &Traffic::reduced_bytes})
    own.per_step.*count = (ranks.traffic().*count - before.*count) /
                          static_cast<double>(std::max<std::size_t>(steps, 1));
  return from_bytes<RankUsage>(ranks.concatenate(to_bytes(std::array{own})));
}

} // namespace emi
