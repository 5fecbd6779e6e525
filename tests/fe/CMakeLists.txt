emi_tests(fe
  SOURCES box_meshes.cc convergence_test.cc exact_solutions_test.cc tissue_test.cc
    cell_pair.cc forms_test.cc saddle_point_test.cc
    graded_test.cc
  USES fe stepping)

emi_tests(cut SOURCES cut_convergence_test.cc cut_tissue_test.cc USES fe stepping)
add_dependencies(test_cut emi)

# What a program sees that uses emi as a library: on one process, and on three ranks.
find_package(MPI REQUIRED COMPONENTS C)
emi_tests(host_process SOURCES box_meshes.cc host_process_test.cc USES fe mpi stepping)
add_executable(test_host_ranks host_ranks_test.cc)
target_link_libraries(test_host_ranks PRIVATE emi_test_support emi_fe emi_mpi)
foreach(host test_host_process test_host_ranks)
  target_link_libraries(${host} PRIVATE MPI::MPI_C)
  target_include_directories(${host} PRIVATE ${PROJECT_SOURCE_DIR}/source/fe)
endforeach()
set_property(SOURCE host_process_test.cc host_ranks_test.cc PROPERTY COMPILE_DEFINITIONS
  OMPI_SKIP_MPICXX EMI_WITH_MUELU=$<TARGET_EXISTS:emi_muelu>)
add_test(NAME Ranks.Host COMMAND ${MPIEXEC_EXECUTABLE} -n 3 $<TARGET_FILE:test_host_ranks>)
# On this machine alone, also as root and with more ranks than cores.
set(open_mpi OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
  OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_plm=isolated OMPI_MCA_hwloc_base_binding_policy=none
  OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader
  OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl_vader_single_copy_mechanism=none
  HWLOC_COMPONENTS=-gl,-opencl,-pci OMP_NUM_THREADS=1)
set_tests_properties(Ranks.Host PROPERTIES LABELS quick TIMEOUT 600 ENVIRONMENT "${open_mpi}")

# Built on request, as in: cmake --build build --target element_bath
foreach(benchmark element_bath adaptive_library library_mesh)
  add_executable(${benchmark} EXCLUDE_FROM_ALL
    ${PROJECT_SOURCE_DIR}/contrib/benchmark/${benchmark}.cc)
  target_link_libraries(${benchmark} PRIVATE emi_simulator)
endforeach()
target_include_directories(element_bath PRIVATE ${PROJECT_SOURCE_DIR}/source/fe)
foreach(benchmark adaptive_library library_mesh)
  target_include_directories(${benchmark} SYSTEM PRIVATE
    $<TARGET_PROPERTY:emi_fe_libraries,INCLUDE_DIRECTORIES>)
  target_compile_definitions(${benchmark} PRIVATE
    $<TARGET_PROPERTY:emi_fe_libraries,COMPILE_DEFINITIONS>)
endforeach()

emi_tests(assembler SOURCES assembler_test.cc box_meshes.cc element_test.cc
    mesh_stiffness_test.cc ../fd/grids.cc
  USES fe fd stepping)
target_include_directories(test_assembler PRIVATE ${PROJECT_SOURCE_DIR}/source/fe)
add_executable(test_assembler_ranks assembler_ranks_test.cc box_meshes.cc)
target_link_libraries(test_assembler_ranks PRIVATE emi_test_support emi_fe emi_mpi emi_stepping)
target_compile_options(test_assembler_ranks PRIVATE -O0)
add_test(NAME Ranks.Assembler
  COMMAND ${MPIEXEC_EXECUTABLE} -n 3 $<TARGET_FILE:test_assembler_ranks>)
set_tests_properties(Ranks.Assembler PROPERTIES LABELS quick TIMEOUT 600 ENVIRONMENT "${open_mpi}")

add_executable(test_multigrid_ranks multigrid_ranks_test.cc)
target_link_libraries(test_multigrid_ranks PRIVATE emi_test_support emi_fe emi_mpi)
target_include_directories(test_multigrid_ranks PRIVATE ${PROJECT_SOURCE_DIR}/source/fe)
target_compile_options(test_multigrid_ranks PRIVATE -O0)
add_test(NAME Ranks.Multigrid
  COMMAND ${MPIEXEC_EXECUTABLE} -n 3 $<TARGET_FILE:test_multigrid_ranks>)
set_tests_properties(Ranks.Multigrid PROPERTIES LABELS quick TIMEOUT 600 ENVIRONMENT "${open_mpi}")
