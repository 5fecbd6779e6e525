emi_tests(condensation SOURCES condensation_test.cc patches_test.cc USES condensed fd simulator)
emi_tests(condensed SOURCES accuracy_test.cc steering_test.cc USES simulator)
target_include_directories(test_condensation PRIVATE ${PROJECT_SOURCE_DIR}/source/condensed)
foreach(target test_condensation test_condensed)
  target_compile_definitions(${target} PRIVATE EMI_WITH_DEAL_II=$<BOOL:${EMI_WITH_DEAL_II}>)
  add_dependencies(${target} emi)
endforeach()

if(EMI_WITH_DEAL_II)
  find_program(EMI_PYTHON python3 HINTS /usr/bin REQUIRED)
  find_program(EMI_MPIRUN mpirun REQUIRED)
  add_test(NAME Ranks.Condensed
    COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_condensed_on_ranks.py)
  set_tests_properties(Ranks.Condensed PROPERTIES LABELS quick ENVIRONMENT
    "EMI_PROGRAM=${PROJECT_BINARY_DIR}/emi;EMI_MPIRUN=${EMI_MPIRUN};PYTHONPATH=${PROJECT_SOURCE_DIR}/contrib/python:${PROJECT_SOURCE_DIR}/tests/app")
endif()
