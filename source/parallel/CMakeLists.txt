emi_part(parallel
  SOURCES communicator.cc core_load.cc halo.cc launcher.cc loops.cc numbering.cc shared_memory.cc
    threads.cc
  USES base)

# Apart, so that only what has finite elements links MPI.
if(EMI_WITH_DEAL_II)
  find_package(MPI REQUIRED COMPONENTS C)
  emi_part(mpi SOURCES mpi_ranks.cc mpi_session.cc USES parallel LIBRARIES MPI::MPI_C)
  target_compile_definitions(emi_mpi PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
endif()
