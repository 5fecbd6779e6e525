# Holds the program to what its release offered and wrote.
add_executable(compatibility_client client.cc)
set_target_properties(compatibility_client PROPERTIES CXX_STANDARD 17)
target_link_libraries(compatibility_client PRIVATE emi_runner)

find_program(EMI_PYTHON python3 HINTS /usr/bin REQUIRED)
set(environment
  EMI_PROGRAM=${PROJECT_BINARY_DIR}/emi
  EMI_CLIENT=$<TARGET_FILE:compatibility_client>
  EMI_WITH_DEAL_II=$<BOOL:${EMI_WITH_DEAL_II}>
  PYTHONPATH=${PROJECT_SOURCE_DIR}/contrib/python)
foreach(suite Interface Clients States Checkpoints Folders)
  add_test(NAME Compatibility.${suite}
    COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_compatibility.py ${suite})
  set_tests_properties(Compatibility.${suite} PROPERTIES LABELS quick ENVIRONMENT "${environment}")
endforeach()

# Every method under the sanitizers. Their allocator changes the tetrahedra that Gmsh generates, so
# the cases with those are left to the other builds.
if(CMAKE_BUILD_TYPE STREQUAL Checked)
  set(cases lattice image tubules primal multiplier mixed curved cut graded adaptive two_ranks)
  list(TRANSFORM cases PREPEND -k)
  add_test(NAME Checked.checkpoints
    COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_compatibility.py Checkpoints ${cases})
  set_tests_properties(Checked.checkpoints PROPERTIES LABELS checked ENVIRONMENT "${environment}")
endif()
