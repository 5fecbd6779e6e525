emi_tests(fd
  SOURCES assembler_test.cc discretisation_test.cc grids.cc multigrid_test.cc splitting_test.cc
  USES fd stepping)

# For contrib/repeat-paper.
add_executable(potentials ${PROJECT_SOURCE_DIR}/contrib/paper/potentials.cc)
target_include_directories(potentials PRIVATE ${PROJECT_SOURCE_DIR}/source)
target_link_libraries(potentials PRIVATE emi_app)

# Only this benchmark links hypre, which brings MPI with it.
find_library(HYPRE_LIBRARY HYPRE)
find_path(HYPRE_INCLUDE_DIR HYPRE.h PATH_SUFFIXES hypre)
if(EMI_WITH_DEAL_II AND HYPRE_LIBRARY AND HYPRE_INCLUDE_DIR)
  find_package(MPI REQUIRED COMPONENTS C)
  add_executable(bath_solvers EXCLUDE_FROM_ALL
    ${PROJECT_SOURCE_DIR}/contrib/benchmark/bath_solvers.cc)
  target_include_directories(bath_solvers SYSTEM PRIVATE ${HYPRE_INCLUDE_DIR})
  target_compile_definitions(bath_solvers PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
  target_link_libraries(bath_solvers PRIVATE emi_fd emi_stepping ${HYPRE_LIBRARY} MPI::MPI_C)
endif()
