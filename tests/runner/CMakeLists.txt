emi_tests(runner SOURCES runner_test.cc USES runner)
add_dependencies(test_runner emi)
target_compile_definitions(test_runner PRIVATE "EMI_PROGRAM=\"$<TARGET_FILE:emi>\"")
