emi_part(fd TUNED
  SOURCES finite_differences.cc grid_assembler.cc grid_bath.cc grid_cells.cc grid_interface.cc
    grid_multigrid.cc grid_space.cc voxel_stiffness.cc
  HOT grid_operator.cc grid_transfer.cc
  USES tissue)
