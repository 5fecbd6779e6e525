# Runs what the README and the pages of doc/ show. Most of it needs meshes.
if(EMI_WITH_DEAL_II)
  find_program(EMI_PYTHON python3 HINTS /usr/bin REQUIRED)
  foreach(name Tutorial LongPages)
    add_test(NAME Manual.${name}
      COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_manual.py ${name})
    set_tests_properties(Manual.${name} PROPERTIES LABELS quick ENVIRONMENT
      "EMI_PROGRAM=${PROJECT_BINARY_DIR}/emi;PYTHONPATH=${PROJECT_BINARY_DIR}/python:${PROJECT_SOURCE_DIR}/contrib/python")
  endforeach()
  set_tests_properties(Manual.LongPages PROPERTIES LABELS long TIMEOUT 7200)
endif()
