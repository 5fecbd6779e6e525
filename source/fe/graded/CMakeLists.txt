add_library(emi_fe_forests OBJECT octree_forest.cc quadtree_forest.cc)
target_link_libraries(emi_fe_forests PRIVATE emi_tissue)
target_include_directories(emi_fe_forests PRIVATE .. ../include)
target_include_directories(emi_fe_forests SYSTEM PRIVATE ${DEAL_II_INCLUDE_DIRS})
target_compile_definitions(emi_fe_forests PRIVATE OMPI_SKIP_MPICXX)

target_sources(emi_fe_libraries PRIVATE constraints.cc corner_basis.cc)

target_sources(emi_fe PRIVATE $<TARGET_OBJECTS:emi_fe_forests>
  condensation.cc estimate.cc graded_mesh.cc grading.cc leaf_mesh.cc leaf_partition.cc
  leaf_tissue.cc leaves.cc tissue_map.cc tree_source.cc trees.cc)
