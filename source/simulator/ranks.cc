#include <emi/simulator/ranks.h>

#include "method_rows.h"

#include <emi/base/machine.h>
#include <emi/parallel/threads.h>

#include <fmt/core.h>
#include <omp.h>

#include <algorithm>
#include <cstdlib>
#include <thread>

namespace emi {

int rank_threads(const Communicator &ranks, int requested) {
  if (ranks.size() == 1)
    return requested;
  // A launcher may leave all of a machine's cores open to each of its ranks.
  const double fair = std::thread::hardware_concurrency() / ranks.sum_on_machine(1);
  if (requested == 0 && std::getenv("OMP_NUM_THREADS") == nullptr)
    requested = std::clamp(static_cast<int>(fair), 1, omp_get_max_threads());
  return requested;
}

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
