emi_tests(host SOURCES host_test.cc USES library)
add_dependencies(test_host emi)
target_compile_definitions(test_host PRIVATE EMI_WITH_DEAL_II=$<BOOL:${EMI_WITH_DEAL_II}>)
emi_tests(condensing_note SOURCES condensing_note_test.cc USES simulator fd)
target_compile_definitions(test_condensing_note PRIVATE EMI_WITH_DEAL_II=$<BOOL:${EMI_WITH_DEAL_II}>)
if(NOT EMI_WITH_DEAL_II)
  return()
endif()

find_package(deal.II QUIET HINTS ${DEAL_II_DIR} $ENV{DEAL_II_DIR})
emi_tests(deal_ii SOURCES deal_ii_test.cc USES library)
add_executable(joule_heat ${PROJECT_SOURCE_DIR}/contrib/deal-ii-example/joule_heat.cc)
target_link_libraries(joule_heat PRIVATE emi_library emi_flags)
target_compile_options(joule_heat PRIVATE -O0)
foreach(target test_deal_ii joule_heat)
  target_include_directories(${target} SYSTEM PRIVATE ${DEAL_II_INCLUDE_DIRS})
  target_compile_definitions(${target} PRIVATE ${DEAL_II_USER_DEFINITIONS} OMPI_SKIP_MPICXX)
  target_link_libraries(${target} PRIVATE ${DEAL_II_LIBRARIES_RELEASE})
endforeach()
find_program(EMI_PYTHON python3 HINTS /usr/bin REQUIRED)
add_test(NAME DealII.Example
  COMMAND ${EMI_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/test_joule_heat.py $<TARGET_FILE:joule_heat>)

find_package(MPI REQUIRED COMPONENTS C)
find_program(EMI_MPIRUN mpirun REQUIRED)
add_executable(mpi_host mpi_host.cc)
target_link_libraries(mpi_host PRIVATE emi_library emi_test_support MPI::MPI_C)
target_compile_definitions(mpi_host PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
target_compile_options(mpi_host PRIVATE -O0)
add_test(NAME Host.Ranks COMMAND ${EMI_MPIRUN} -n 3 $<TARGET_FILE:mpi_host>)
# More ranks than cores, on this machine alone.
set(settings rmaps_base_oversubscribe=1 plm=isolated hwloc_base_binding_policy=none
  mpi_yield_when_idle=1 pml=ob1 btl=self,vader oob_tcp_if_include=lo
  btl_vader_single_copy_mechanism=none)
list(TRANSFORM settings PREPEND OMPI_MCA_)
set_tests_properties(Host.Ranks PROPERTIES TIMEOUT 300
  ENVIRONMENT "OMPI_ALLOW_RUN_AS_ROOT=1;OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1;${settings}")
set_tests_properties(DealII.Example Host.Ranks PROPERTIES LABELS quick)
