emi_part(coupling TUNED
  SOURCES contacts.cc coupling.cc fixed_iterations.cc jumps.cc tolerance.cc
    network/centre_rows.cc network/islands.cc
    network/ports.cc
    preconditioners/cell_solver.cc preconditioners/distributed_multigrid.cc
    preconditioners/gathered_bodies.cc preconditioners/shared_bodies.cc
    preconditioners/monolithic.cc preconditioners/robin_multigrid.cc preconditioners/stiff_discs.cc
  HOT history.cc krylov_coupling.cc layout.cc system.cc
    network/cell_batches.cc network/network_coupling.cc network/star_preconditioner.cc
    network/dense.cc network/hybrid_system.cc network/tile_batches.cc network/tile_kind.cc
    preconditioners/block_ldu.cc preconditioners/coarse_space.cc
  USES tissue)
