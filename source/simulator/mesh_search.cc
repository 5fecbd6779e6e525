#include "mesh_search.h"

#include <emi/geometry/mesh_variant.h>
#include <emi/stepping/simulation.h>

#include <fmt/core.h>

namespace emi {

void MeshSearch::try_variants(const std::function<void(bool is_repeat)> &attempt, bool may_repeat,
                              const Communicator &ranks, Log &log) {
  std::exception_ptr first_refusal;
  std::vector<std::string> variants;
  for (std::size_t tried = 0;; ++tried) {
    const MeshVariant variant(tried == 0 ? "" : variants[tried - 1]);
    try {
      attempt(tried > 0);
      has_variants_ = has_variants_ || variant.is_used();
      return;
    } catch (const SimilarTissue &) {
      has_variants_ = has_variants_ || variant.is_used();
      if (tried == 0) {
        first_refusal = std::current_exception();
        if (may_repeat && ranks.any(has_variants_))
          variants = MeshVariant::of_first_release();
      }
      if (tried == variants.size())
        std::rethrow_exception(first_refusal);
      log.info(fmt::format("The checkpoint's mesh differs a little, as those of release 0.1.0 can. "
                           "Trying variant {} of {}.",
                           tried + 1, variants.size()));
    }
  }
}

} // namespace emi
