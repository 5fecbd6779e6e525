emi_tests(parallel SOURCES machine_test.cc threads_test.cc USES parallel)
