#include "tissue_identity.h"

#include <emi/geometry/area_factor.h>
#include <emi/parallel/digest.h>
#include <emi/stepping/simulation.h>
#include <emi/tissue/distribution.h>

#include <fmt/core.h>

#include <cmath>
#include <sstream>

namespace emi {
namespace {

std::string identity(const Tissue &tissue) {
  const Interface &interface = tissue.interface;
  const auto words_of = [&](std::size_t p) {
    std::array<std::int64_t, 4> words{tissue.cells[interface.cell[p]].number};
    for (int axis = 0; axis < 3; ++axis) // To about 1 nm, off any round number.
      words[axis + 1] = std::llround(interface.position[p][axis] * 1021);
    return words;
  };
  const std::uint64_t digest = digest_in_order(
      ranks_of(tissue), order_of(tissue, &Distribution::points), interface.size(), words_of);
  const TissueCounts counts = whole_counts(tissue);
  return fmt::format("{} cells, {} membrane nodes and {} unknowns (digest {:016x})",
                     tissue.cells.size(), counts.membrane_points,
                     counts.intracellular_unknowns + counts.bath_unknowns, digest);
}

void require_identity(Archive &archive, const std::string &own, bool is_remeshed) try {
  archive.require("geometry", own, "It is from another geometry or method.");
} catch (const InputError &refusal) {
  const auto counts = [](const std::string &text) {
    std::istringstream words(text);
    std::string word;
    double cells = 0, nodes = 0, unknowns = 0;
    words >> cells >> word >> nodes >> word >> word >> word >> unknowns;
    return std::array{cells, nodes, unknowns};
  };
  std::string stored;
  archive.list("geometry", stored);
  const auto theirs = counts(stored), ours = counts(own);
  // Release 0.1.0, which recorded no inputs, gave all surfaces the size of the thinnest. Where that
  // takes this many unknowns, each now gets its own.
  if (!archive.contains("inputs") && theirs[0] == ours[0] && theirs[2] > std::max(ours[2], 15e3))
    throw SimilarTissue(refusal);
  // Other tetrahedra between the same surfaces may have far more unknowns, or fewer.
  if (theirs[0] == ours[0] &&
      (is_remeshed || theirs[1] == ours[1] || std::abs(theirs[2] / ours[2] - 1) < 0.1))
    throw SimilarTissue(refusal);
  throw;
}

} // namespace

void require_tissue(Archive &archive, const Tissue &tissue) {
  // Release 0.1.0 gave a morphology no such field, and may have given it far fewer nodes.
  const bool is_remeshed =
      std::ranges::count(tissue.interface.fields, area_factor_field, &NamedField::name) > 0;
  require_identity(archive, identity(tissue), is_remeshed);
}

} // namespace emi
