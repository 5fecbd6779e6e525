emi_tests(program SOURCES cell_test.cc checkpoint_test.cc init_test.cc limits_test.cc program_test.cc
  USES input)
add_dependencies(test_program emi)
target_compile_definitions(test_program PRIVATE
  "EMI_PROGRAM=\"$<TARGET_FILE:emi>\"" EMI_WITH_DEAL_II=$<BOOL:${EMI_WITH_DEAL_II}>)
emi_tests(clean_failures SOURCES changed_inputs_test.cc resource_limits_test.cc)
add_dependencies(test_clean_failures emi)
target_compile_definitions(test_clean_failures PRIVATE
  "EMI_PROGRAM=\"$<TARGET_FILE:emi>\"" EMI_WITH_DEAL_II=$<BOOL:${EMI_WITH_DEAL_II}>)
emi_tests(lattice_cases SOURCES lattice_cases_test.cc USES input)
add_dependencies(test_lattice_cases emi)
if(EMI_WITH_DEAL_II)
  emi_tests(finite_elements
    SOURCES adaptive_test.cc finite_elements_test.cc kept_mesh_test.cc start_test.cc USES input)
  add_dependencies(test_finite_elements emi)
  target_compile_definitions(test_finite_elements PRIVATE "EMI_PROGRAM=\"$<TARGET_FILE:emi>\"")

  find_program(EMI_PYTHON python3 HINTS /usr/bin REQUIRED)
  find_program(EMI_MPIRUN mpirun REQUIRED)
  # rank_tests(FILE SUITE...)
  function(rank_tests file)
    foreach(suite ${ARGN})
      add_test(NAME Ranks.${suite}
        COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${file} ${suite})
      set(label quick)
      if(suite MATCHES "^Long")
        set(label long)
      endif()
      set_tests_properties(Ranks.${suite} PROPERTIES LABELS ${label} ENVIRONMENT
        "EMI_PROGRAM=${PROJECT_BINARY_DIR}/emi;EMI_MPIRUN=${EMI_MPIRUN};PYTHONPATH=${PROJECT_SOURCE_DIR}/contrib/python")
    endforeach()
  endfunction()
  rank_tests(test_ranks.py Agreement Output Checkpoints Faults
    LongAgreement LongCheckpoints LongFaults)
  rank_tests(test_shares.py Shares LongShares)
  if(TARGET emi_muelu)
    rank_tests(test_muelu.py MueLu LongMueLu)
  endif()
endif()
emi_tests(default_numerics SOURCES default_numerics_test.cc USES input)
add_dependencies(test_default_numerics emi)
target_compile_definitions(test_default_numerics PRIVATE
  EMI_WITH_DEAL_II=$<BOOL:${EMI_WITH_DEAL_II}>)
