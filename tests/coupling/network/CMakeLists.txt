add_library(network_trials STATIC block_network.cc trial.cc)
target_link_libraries(network_trials PUBLIC emi_coupling)
target_compile_options(network_trials PRIVATE -O1)

add_library(network_tests OBJECT joining_test.cc solver_test.cc)
target_link_libraries(network_tests PUBLIC network_trials emi_test_support)
target_compile_options(network_tests PRIVATE -O0)

emi_tests(network SOURCES one_process.cc LIBRARIES network_tests)

if(EMI_WITH_DEAL_II)
  add_executable(test_network_ranks several_ranks.cc)
  target_link_libraries(test_network_ranks PRIVATE network_tests emi_fe emi_mpi)
  # On this machine alone, also as root and with more ranks than cores.
  set(open_mpi rmaps_base_oversubscribe=1 plm=isolated hwloc_base_binding_policy=none
    mpi_yield_when_idle=1 pml=ob1 btl=self,vader oob_tcp_if_include=lo
    btl_vader_single_copy_mechanism=none)
  list(TRANSFORM open_mpi PREPEND OMPI_MCA_)
  list(APPEND open_mpi OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    HWLOC_COMPONENTS=-gl,-opencl,-pci OMP_NUM_THREADS=1)
  foreach(ranks 2 3)
    add_test(NAME Ranks.Network${ranks}
      COMMAND ${EMI_MPIRUN} -n ${ranks} $<TARGET_FILE:test_network_ranks> --gtest_filter=-Long*)
    set_tests_properties(Ranks.Network${ranks}
      PROPERTIES LABELS quick TIMEOUT 600 ENVIRONMENT "${open_mpi}")
  endforeach()
endif()
