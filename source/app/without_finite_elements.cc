#include "ranks.h"

namespace emi {
namespace {

[[noreturn]] void refuse_ranks() {
  throw InputError({}, "emi was started as several processes, but this build has only finite "
                       "differences, which use threads "
                       "and not MPI. Start one process, and give it the cores with --threads.");
}

} // namespace

Discretiser finite_element_discretiser() {
  return nullptr;
}

CutDiscretiser cut_element_discretiser() {
  return nullptr;
}

const Communicator &start_ranks() {
  refuse_ranks();
}

SharedTissue share_finite_elements(const Communicator &, const Medium &, const Section &, Log &) {
  refuse_ranks();
}

Tissue deal_cut_elements(const Communicator &, Tissue &&, const Section &, Log &) {
  refuse_ranks();
}

GradedDiscretiser graded_discretiser() {
  return nullptr;
}

} // namespace emi
