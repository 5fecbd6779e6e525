emi_tests(stepping SOURCES coupling_test.cc edges_test.cc experiment_test.cc shortcuts_test.cc
    small_case.cc stepping_test.cc
  USES fd stepping)
emi_tests(pulses SOURCES pulses_test.cc USES input)
add_dependencies(test_pulses emi)
