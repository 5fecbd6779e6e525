#include <emi/parallel/shared_memory.h>

#include <fmt/core.h>

namespace emi {

void require_shared_memory(const Communicator &ranks, double bytes, const std::string &what,
                           const Place &place) {
  if (ranks.size() == 1)
    return require_memory(bytes, what, place);
  const double together = ranks.sum_on_machine(bytes), neighbours = ranks.sum_on_machine(1);
  if (!(together <= shared_memory_limit()))
    throw InputError(
        place, fmt::format("{} needs about {} of memory for the {:.0f} of its {} ranks that are on "
                           "one machine, and {} is available there. Make it smaller or coarser, or "
                           "use more machines.",
                           what, format_bytes(together), neighbours, ranks.size(),
                           format_bytes(shared_memory_limit())));
  require_memory(
      bytes,
      fmt::format("{}{} on each of {} ranks,", what, what.ends_with(',') ? "" : ",", ranks.size()),
      place);
}

} // namespace emi
