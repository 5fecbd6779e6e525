target_sources(emi_fe_libraries PRIVATE deal_ii_quadrature.cc)
target_sources(emi_fe PRIVATE
  agglomerates.cc assembly.cc cover.cc cut_elements.cc cut_space.cc integrals.cc share.cc
  simplices.cc)
