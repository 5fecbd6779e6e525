find_program(EMI_PYTHON python3 HINTS /usr/bin REQUIRED)
set(path ${PROJECT_BINARY_DIR}/python ${PROJECT_SOURCE_DIR}/tests/output
  ${PROJECT_SOURCE_DIR}/contrib/python-examples)
list(JOIN path : path)

# python_tests(FILE SUITE...)
function(python_tests file)
  foreach(suite ${ARGN})
    add_test(NAME Python.${suite}
      COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${file} ${suite})
    set_tests_properties(Python.${suite} PROPERTIES LABELS quick ENVIRONMENT
      "EMI_PROGRAM=${PROJECT_BINARY_DIR}/emi;PYTHONPATH=${path};EMI_WITH_DEAL_II=$<BOOL:${EMI_WITH_DEAL_II}>")
  endforeach()
endfunction()

python_tests(test_simulator.py Stepping Changes Snapshots BadInput Arrays Cells Runs)
python_tests(test_examples.py Pacing Fit)
if(EMI_WITH_DEAL_II)
  python_tests(test_examples.py Mesh)
endif()
