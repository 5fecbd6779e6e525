set(suites Estimates Thresholds Use Voxels Condensed LongBricks)
if(EMI_WITH_DEAL_II)
  list(APPEND suites Meshes LongMeshes)
endif()
emi_python_suites(Converge test_converge.py
  "EMI_PROGRAM=${PROJECT_BINARY_DIR}/emi;PYTHONPATH=${PROJECT_SOURCE_DIR}/contrib/python" ${suites})
