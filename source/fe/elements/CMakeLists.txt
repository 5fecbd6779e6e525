target_sources(emi_fe_libraries PRIVATE deal_ii_assembly.cc)
target_sources(emi_fe PRIVATE
  cells.cc reference.cc shape_functions.cc space.cc stiffness.cc submesh.cc summation.cc
  tissue_parts.cc)
