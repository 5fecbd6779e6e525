find_path(SUITESPARSE_INCLUDE_DIR cholmod.h PATH_SUFFIXES suitesparse REQUIRED)
find_library(CHOLMOD_LIBRARY cholmod REQUIRED)
find_library(UMFPACK_LIBRARY umfpack REQUIRED)
add_library(emi_suite_sparse INTERFACE)
target_include_directories(emi_suite_sparse SYSTEM INTERFACE ${SUITESPARSE_INCLUDE_DIR})
target_link_libraries(emi_suite_sparse INTERFACE ${UMFPACK_LIBRARY} ${CHOLMOD_LIBRARY})

emi_part(linear TUNED
  SOURCES aggregation.cc direct_solver.cc halo_multigrid.cc panel_structure.cc shared_levels.cc
      sparse_matrix.cc suite_sparse.cc
  HOT batch_factor.cc batch_matrix.cc conjugate_gradients.cc multigrid.cc panel_factor.cc
      sliced_matrix.cc
  USES base parallel
  LIBRARIES emi_suite_sparse)
