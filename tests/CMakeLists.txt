find_package(GTest REQUIRED)
include(GoogleTest)

add_library(emi_test_support STATIC support/support.cc)
target_include_directories(emi_test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(emi_test_support PUBLIC emi_base GTest::gtest GTest::gtest_main)
set_source_files_properties(support/support.cc PROPERTIES COMPILE_DEFINITIONS
  "EMI_SOURCE_DIR=\"${PROJECT_SOURCE_DIR}\";EMI_BINARY_DIR=\"${PROJECT_BINARY_DIR}\"")

foreach(part IN LISTS EMI_PARTS)
  if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${part})
    add_subdirectory(${part})
  endif()
endforeach()
add_subdirectory(compatibility)
add_subdirectory(cookbook)
add_subdirectory(runner)
add_subdirectory(manual)
