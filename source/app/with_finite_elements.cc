#include "ranks.h"

#include <emi/fe/cut_elements.h>
#include <emi/fe/finite_elements.h>
#include <emi/parallel/mpi_ranks.h>

namespace emi {

Discretiser finite_element_discretiser() {
  return discretise_finite_elements;
}

CutDiscretiser cut_element_discretiser() {
  return discretise_cut_elements;
}

const Communicator &start_ranks() {
  return mpi_ranks();
}

SharedTissue share_finite_elements(const Communicator &ranks, const Medium &medium,
                                   const Section &root, Log &log) {
  return discretise_on_ranks(ranks, medium, root, log);
}

Tissue deal_cut_elements(const Communicator &ranks, Tissue &&whole, const Section &root, Log &log) {
  return deal_out(ranks, std::move(whole), root, log);
}

GradedDiscretiser graded_discretiser() {
  return discretise_graded;
}

} // namespace emi
