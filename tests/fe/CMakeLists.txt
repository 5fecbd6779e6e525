emi_tests(fe
  SOURCES box_meshes.cc convergence_test.cc exact_solutions_test.cc tissue_test.cc
    cell_pair.cc forms_test.cc saddle_point_test.cc
    graded_test.cc
  USES fe stepping)

emi_tests(cut SOURCES cut_convergence_test.cc cut_tissue_test.cc USES fe stepping)
add_dependencies(test_cut emi)

# Built on request, since few installations have MueLu: cmake --build build --target element_bath
set(benchmark ${PROJECT_SOURCE_DIR}/contrib/benchmark)
find_library(MUELU_LIBRARY NAMES trilinos_muelu muelu)
if(MUELU_LIBRARY)
  find_package(deal.II QUIET)
  set(trilinos ${DEAL_II_LIBRARIES_RELEASE})
  list(FILTER trilinos INCLUDE REGEX "muelu|petra|teuchos|kokkos|libmpi")
  add_library(muelu_cycle STATIC EXCLUDE_FROM_ALL ${benchmark}/muelu.cc)
  set_target_properties(muelu_cycle PROPERTIES CXX_STANDARD 17 EXPORT_COMPILE_COMMANDS OFF)
  target_include_directories(muelu_cycle SYSTEM PRIVATE ${DEAL_II_INCLUDE_DIRS})
  target_link_libraries(muelu_cycle PRIVATE ${trilinos})

  add_executable(element_bath EXCLUDE_FROM_ALL ${benchmark}/element_bath.cc)
  target_include_directories(element_bath PRIVATE ${PROJECT_SOURCE_DIR}/source
    ${PROJECT_SOURCE_DIR}/source/fe)
  target_link_libraries(element_bath PRIVATE emi_app muelu_cycle)
endif()
