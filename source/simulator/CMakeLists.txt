if(EMI_WITH_DEAL_II)
  set(finite_elements finite_element_methods.cc)
  set(uses fe mpi)
else()
  set(finite_elements no_finite_elements.cc)
endif()

emi_part(simulator
  SOURCES adaptation.cc discretisation.cc domains.cc input.cc methods.cc problem_size.cc ranks.cc
    review.cc run.cc run_changes.cc schema.cc simulator.cc ${finite_elements}
  USES ${uses} fd fe_keys output stepping)
