emi_python_suites(SurfaceRepair test_repair.py "EMI_PROGRAM=${PROJECT_BINARY_DIR}/emi"
  Faults Mending Wrapping Blobs LongBlobs LongSizes)
