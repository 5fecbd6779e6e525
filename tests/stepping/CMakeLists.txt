emi_tests(stepping SOURCES coupling_test.cc experiment_test.cc small_case.cc stepping_test.cc
  USES fd stepping)
