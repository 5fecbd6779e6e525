find_program(EMI_PYTHON python3 HINTS /usr/bin REQUIRED)
foreach(suite Faults Mending Wrapping Blobs LongBlobs LongSizes)
  add_test(NAME SurfaceRepair.${suite}
    COMMAND ${EMI_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_repair.py ${suite})
  set(label quick)
  if(suite MATCHES "^Long")
    set(label long)
  endif()
  set_tests_properties(SurfaceRepair.${suite} PROPERTIES LABELS ${label} ENVIRONMENT
    "EMI_PROGRAM=${PROJECT_BINARY_DIR}/emi")
endforeach()
