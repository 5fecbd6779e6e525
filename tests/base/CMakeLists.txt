emi_tests(base SOURCES base_test.cc content_cache_test.cc time_expression_test.cc USES parallel)
