target_sources(emi_fe_libraries PRIVATE deal_ii_border.cc)
target_sources(emi_fe PRIVATE
  joining.cc lattice_share.cc mesh_share.cc node_owners.cc partition.cc
  shared_space.cc shared_tissue.cc)
