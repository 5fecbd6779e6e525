emi_tests(membrane
  SOURCES cellml_test.cc changes_test.cc model_faults_test.cc ode_test.cc patches_test.cc
    shortcuts_test.cc single_patch_test.cc
  USES experiment)
