find_package(deal.II 9.4 QUIET HINTS ${DEAL_II_DIR} $ENV{DEAL_II_DIR})
if(NOT deal.II_FOUND OR NOT DEAL_II_WITH_TRILINOS OR NOT DEAL_II_WITH_MPI
    OR NOT DEAL_II_WITH_P4EST)
  message(FATAL_ERROR "Finite elements need deal.II 9.4 or later with Trilinos, p4est and MPI "
    "(Debian's libdeal.ii-dev). To build finite differences alone, configure with "
    "-DEMI_WITH_DEAL_II=OFF.")
endif()

# Only this library's files see the headers of deal.II, Trilinos or MPI, and none gets their flags.
add_library(emi_fe_libraries OBJECT deal_ii_assembly.cc trilinos_ml.cc
  distributed/deal_ii_seam.cc)
target_link_libraries(emi_fe_libraries PRIVATE emi_tissue)
target_include_directories(emi_fe_libraries PRIVATE . include)
target_include_directories(emi_fe_libraries SYSTEM PRIVATE ${DEAL_II_INCLUDE_DIRS})
target_compile_definitions(emi_fe_libraries PRIVATE ${DEAL_II_USER_DEFINITIONS} OMPI_SKIP_MPICXX)

add_library(emi_fe_forests OBJECT graded/octree_forest.cc graded/quadtree_forest.cc)
target_link_libraries(emi_fe_forests PRIVATE emi_tissue)
target_include_directories(emi_fe_forests PRIVATE . include)
target_include_directories(emi_fe_forests SYSTEM PRIVATE ${DEAL_II_INCLUDE_DIRS})
target_compile_definitions(emi_fe_forests PRIVATE OMPI_SKIP_MPICXX)

# The loader finds what these need in turn.
set(libraries ${DEAL_II_LIBRARIES_RELEASE})
list(FILTER libraries INCLUDE REGEX
  "/lib(deal[._][iI]+|(trilinos_)?(ml|epetra|epetraext|teuchos(core|comm|parameterlist))|mpi|p4est|sc)\\.[^/]+$")

emi_part(fe
  SOURCES $<TARGET_OBJECTS:emi_fe_libraries> bath.cc congruence.cc finite_elements.cc
    fixed_faces.cc interface.cc keys.cc patch.cc shape_functions.cc space.cc stiffness.cc
    cells.cc summation.cc forms/face_rule.cc forms/forms.cc forms/interface_points.cc
    forms/lagrange.cc forms/raviart_thomas.cc forms/reference.cc forms/unknowns.cc
    mesh_of.cc distributed/dealing.cc distributed/lattice_share.cc distributed/mesh_share.cc
    distributed/node_owners.cc distributed/shared_bath.cc distributed/shared_tissue.cc
    distributed/joining.cc distributed/shared_interface.cc distributed/shared_space.cc
    divided_mesh.cc linear_form.cc tissue_parts.cc
    distributed/dealt_tissue.cc distributed/tissue_share.cc
    $<TARGET_OBJECTS:emi_fe_forests> graded/estimate.cc graded/graded_mesh.cc graded/grading.cc
    graded/hanging_nodes.cc graded/keys.cc graded/leaf_mesh.cc graded/leaf_tissue.cc
    graded/leaf_dealing.cc graded/leaves.cc graded/tissue_map.cc graded/tree_source.cc graded/trees.cc
  USES tissue
  LIBRARIES emi_mpi ${libraries})
add_subdirectory(cut)
