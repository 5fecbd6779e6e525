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
  foreach(peer bath_solvers coupled_hypre)
    add_executable(${peer} EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/contrib/benchmark/${peer}.cc)
    target_include_directories(${peer} SYSTEM PRIVATE ${HYPRE_INCLUDE_DIR})
    target_compile_definitions(${peer} PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
    target_link_libraries(${peer} PRIVATE ${HYPRE_LIBRARY} MPI::MPI_C)
  endforeach()
  target_link_libraries(bath_solvers PRIVATE emi_fd emi_stepping)
  target_link_libraries(coupled_hypre PRIVATE emi_simulator)
  set_target_properties(coupled_hypre PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endif()
