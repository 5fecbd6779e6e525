emi_tests(output SOURCES test_beats.cc test_pieces.cc test_many_cells.cc test_waves.cc USES output)
target_include_directories(test_output PRIVATE
  ${PROJECT_SOURCE_DIR}/source ${PROJECT_SOURCE_DIR}/source/output)
emi_tests(output_keys SOURCES test_keys.cc USES app)
emi_tests(recorder SOURCES test_recorder.cc USES output fd geometry)

# Whole runs, read back with readers that are not the program's own.
find_program(EMI_PYTHON python3 HINTS /usr/bin REQUIRED)
foreach(name result_folder compare report review python_module)
  add_test(NAME Output.${name} COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_${name}.py)
  set_tests_properties(Output.${name} PROPERTIES LABELS quick ENVIRONMENT
    "EMI_PROGRAM=${PROJECT_BINARY_DIR}/emi;PYTHONPATH=${PROJECT_SOURCE_DIR}/contrib/python")
endforeach()
if(EMI_WITH_DEAL_II)
  foreach(suite Forms LongForms)
    add_test(NAME Output.${suite}
      COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_forms.py ${suite})
    set_tests_properties(Output.${suite} PROPERTIES LABELS quick ENVIRONMENT
      "EMI_PROGRAM=${PROJECT_BINARY_DIR}/emi;PYTHONPATH=${PROJECT_SOURCE_DIR}/contrib/python")
  endforeach()
  set_tests_properties(Output.LongForms PROPERTIES LABELS long)
  add_test(NAME Output.adapted COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_adapted.py)
  set_tests_properties(Output.adapted PROPERTIES LABELS quick ENVIRONMENT
    "EMI_PROGRAM=${PROJECT_BINARY_DIR}/emi;PYTHONPATH=${PROJECT_SOURCE_DIR}/contrib/python")
endif()

set(suites Strand Myocytes)
if(EMI_WITH_DEAL_II)
  list(APPEND suites FiniteElements)
endif()
foreach(suite IN LISTS suites)
  add_test(NAME Measures.${suite}
    COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_measures.py ${suite})
  set_tests_properties(Measures.${suite} PROPERTIES LABELS quick ENVIRONMENT
    "EMI_PROGRAM=${PROJECT_BINARY_DIR}/emi;PYTHONPATH=${PROJECT_SOURCE_DIR}/contrib/python")
endforeach()
if(EMI_WITH_DEAL_II)
  find_program(EMI_MPIRUN mpirun REQUIRED)
  add_test(NAME Ranks.Measures
    COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_measures_on_ranks.py Measures)
  add_test(NAME Ranks.ManyCells
    COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_measures_on_ranks.py ManyCells)
  set_tests_properties(Ranks.Measures Ranks.ManyCells PROPERTIES LABELS quick ENVIRONMENT
    "EMI_PROGRAM=${PROJECT_BINARY_DIR}/emi;EMI_MPIRUN=${EMI_MPIRUN};PYTHONPATH=${PROJECT_SOURCE_DIR}/contrib/python:${PROJECT_SOURCE_DIR}/tests/app")
endif()
