emi_tests(base SOURCES base_test.cc USES parallel)
