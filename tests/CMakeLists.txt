find_package(GTest REQUIRED)
include(GoogleTest)

add_library(emi_test_support STATIC support/support.cc)
target_include_directories(emi_test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(emi_test_support PUBLIC emi_base GTest::gtest GTest::gtest_main)
set_source_files_properties(support/support.cc PROPERTIES COMPILE_DEFINITIONS
  "EMI_SOURCE_DIR=\"${PROJECT_SOURCE_DIR}\";EMI_BINARY_DIR=\"${PROJECT_BINARY_DIR}\"")

# No test writes to the user's cache, or finds a mesh that another test built.
file(CONFIGURE OUTPUT environment.cmake @ONLY CONTENT [=[
set(ENV{EMI_CACHE} [[@CMAKE_CURRENT_BINARY_DIR@/cache]])
set(ENV{EMI_CACHE_SIZE} 0)
]=])
set_property(DIRECTORY APPEND PROPERTY TEST_INCLUDE_FILES
  ${CMAKE_CURRENT_BINARY_DIR}/environment.cmake)

foreach(part IN LISTS EMI_PARTS)
  if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${part})
    add_subdirectory(${part})
  endif()
endforeach()
add_subdirectory(compatibility)
add_subdirectory(converge)
add_subdirectory(cookbook)
if(EMI_WITH_PYTHON)
  add_subdirectory(python)
endif()
add_subdirectory(runner)
add_subdirectory(manual)

# What contrib/test-with-sanitizers builds and runs: the parts' own quick tests, each program in one
# process, and runs of every method.
if(CMAKE_BUILD_TYPE STREQUAL Checked)
  add_custom_target(checked_tests DEPENDS emi)
  foreach(name input linear membrane recorder stepping fe condensation host)
    if(TARGET test_${name})
      add_dependencies(checked_tests test_${name})
      add_test(NAME Checked.${name} COMMAND test_${name} --gtest_filter=-Long*)
      set_tests_properties(Checked.${name} PROPERTIES LABELS checked)
    endif()
  endforeach()
endif()
