target_sources(emi_fe_libraries PRIVATE trilinos_ml.cc)
target_sources(emi_fe PRIVATE
  bath.cc shared_bath.cc)
