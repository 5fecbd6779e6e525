emi_tests(coupling SOURCES fallback_test.cc ../stepping/small_case.cc USES fd stepping)

if(EMI_WITH_DEAL_II)
  find_program(EMI_PYTHON python3 HINTS /usr/bin REQUIRED)
  find_program(EMI_MPIRUN mpirun REQUIRED)
  add_test(NAME Ranks.Fallback COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_fallback.py)
  foreach(suite CoarseProblem LongCoarseProblem)
    add_test(NAME Ranks.${suite}
      COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_coarse_problem.py ${suite})
  endforeach()
  set(environment EMI_PROGRAM=${PROJECT_BINARY_DIR}/emi EMI_MPIRUN=${EMI_MPIRUN}
    PYTHONPATH=${PROJECT_SOURCE_DIR}/contrib/python:${PROJECT_SOURCE_DIR}/tests/app)
  set_tests_properties(Ranks.Fallback Ranks.CoarseProblem
    PROPERTIES LABELS quick ENVIRONMENT "${environment}")
  set_tests_properties(Ranks.LongCoarseProblem PROPERTIES LABELS long ENVIRONMENT "${environment}")
endif()
add_subdirectory(network)
