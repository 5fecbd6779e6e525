#include <emi/tissue/distribution.h>

namespace emi {

Numbering number_by_cell(const Communicator &ranks, std::span<const double> own_count) {
  std::vector<double> count(own_count.begin(), own_count.end());
  ranks.reduce(count, Communicator::Operation::sum);
  Numbering numbering;
  for (std::uint64_t cell = 0, local = 0; cell < count.size(); ++cell) {
    numbering.add(local, numbering.total, static_cast<std::uint64_t>(own_count[cell]));
    local += static_cast<std::uint64_t>(own_count[cell]);
    numbering.total += static_cast<std::uint64_t>(count[cell]);
  }
  return numbering;
}

TissueCounts whole_counts(const Tissue &tissue) {
  if (const auto &shared = tissue.distribution)
    return {shared->cell_unknowns.total, shared->bath_unknowns.total,
            shared->membrane_points.total};
  return {tissue.intracellular_unknowns(), tissue.bath->unknowns, tissue.interface.membrane_points};
}

} // namespace emi
