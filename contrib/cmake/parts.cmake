# The flags that all of the project's own code is compiled with.
add_library(emi_flags INTERFACE)
target_compile_options(emi_flags INTERFACE
  -fno-math-errno -fno-semantic-interposition -fvisibility-inlines-hidden
  -Wall -Wextra -Wno-missing-field-initializers -Wno-psabi
  $<$<BOOL:${EMI_WERROR}>:-Werror>)
target_link_libraries(emi_flags INTERFACE OpenMP::OpenMP_CXX fmt::fmt)

# emi_part(NAME [TUNED] SOURCES ... [USES parts...] [LIBRARIES ...] [HOT sources...])
# makes the library emi_NAME. HOT sources hold inner loops, and are vectorised harder. They, and all
# of a TUNED part, are compiled for EMI_ARCH; the rest is the same on every processor.
# A part offers the headers in its include/, and sees those of the parts that it uses and no others.
function(emi_part name)
  cmake_parse_arguments(PART "TUNED" "" "SOURCES;USES;LIBRARIES;HOT" ${ARGN})
  add_library(emi_${name} STATIC ${PART_SOURCES} ${PART_HOT})
  target_include_directories(emi_${name} PUBLIC include PRIVATE .)
  list(TRANSFORM PART_USES PREPEND emi_)
  target_link_libraries(emi_${name} PUBLIC emi_flags ${PART_USES} PRIVATE ${PART_LIBRARIES})
  if(PART_TUNED)
    target_compile_options(emi_${name} PRIVATE -march=${EMI_ARCH})
  endif()
  set(hot_flags -march=${EMI_ARCH} $<$<NOT:$<CONFIG:Checked>>:-O3> -ffp-contract=fast)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64")
    list(APPEND hot_flags -mprefer-vector-width=512)
  endif()
  set_source_files_properties(${PART_HOT} PROPERTIES COMPILE_OPTIONS "${hot_flags}")
endfunction()

# emi_tests(NAME SOURCES ... [USES parts...] [LIBRARIES ...]) makes the program test_NAME.
# Suites whose name starts with Long get the CTest label "long"; all others get "quick".
function(emi_tests name)
  cmake_parse_arguments(TESTS "" "" "SOURCES;USES;LIBRARIES" ${ARGN})
  add_executable(test_${name} ${TESTS_SOURCES})
  list(TRANSFORM TESTS_USES PREPEND emi_)
  target_link_libraries(test_${name} PRIVATE emi_test_support ${TESTS_USES} ${TESTS_LIBRARIES})
  target_compile_options(test_${name} PRIVATE -O0)
  gtest_discover_tests(test_${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
    TEST_FILTER "-Long*" TEST_LIST quick_${name} PROPERTIES LABELS quick)
  gtest_discover_tests(test_${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
    TEST_FILTER "Long*" TEST_LIST long_${name} PROPERTIES LABELS long TIMEOUT 7200)
endfunction()

# emi_python_suites(PREFIX FILE ENVIRONMENT suites...) makes a test PREFIX.SUITE of each class in a
# Python file, with labels as above.
function(emi_python_suites prefix file environment)
  find_program(EMI_PYTHON python3 HINTS /usr/bin REQUIRED)
  foreach(suite IN LISTS ARGN)
    add_test(NAME ${prefix}.${suite}
      COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${file} ${suite})
    set(label quick)
    if(suite MATCHES "^Long")
      set(label long)
    endif()
    set_tests_properties(${prefix}.${suite} PROPERTIES LABELS ${label} ENVIRONMENT "${environment}")
  endforeach()
endfunction()
