# The keys and the declarations of include/, which a build without deal.II knows too.
emi_part(fe_keys SOURCES keys.cc graded/keys.cc USES tissue)
if(NOT EMI_WITH_DEAL_II)
  return()
endif()

find_package(deal.II 9.4 QUIET HINTS ${DEAL_II_DIR} $ENV{DEAL_II_DIR})
if(NOT deal.II_FOUND OR NOT DEAL_II_WITH_TRILINOS OR NOT DEAL_II_WITH_MPI
    OR NOT DEAL_II_WITH_P4EST)
  message(FATAL_ERROR "Finite elements need deal.II 9.4 or later with Trilinos, p4est and MPI "
    "(Debian's libdeal.ii-dev). To build finite differences alone, configure with "
    "-DEMI_WITH_DEAL_II=OFF.")
endif()

# Only this library's files see the headers of deal.II, Trilinos or MPI, and none gets their flags.
add_library(emi_fe_libraries OBJECT)
target_link_libraries(emi_fe_libraries PRIVATE emi_tissue)
target_include_directories(emi_fe_libraries PRIVATE . include)
target_include_directories(emi_fe_libraries SYSTEM PRIVATE ${DEAL_II_INCLUDE_DIRS})
target_compile_definitions(emi_fe_libraries PRIVATE ${DEAL_II_USER_DEFINITIONS} OMPI_SKIP_MPICXX)

# The loader finds what these need in turn.
set(libraries ${DEAL_II_LIBRARIES_RELEASE})
list(FILTER libraries INCLUDE REGEX
  "/lib(deal[._][iI]+|(trilinos_)?(ml|epetra|epetraext|teuchos(core|comm|parameterlist))|mpi|p4est|sc|tbb)\\.[^/]+$")

emi_part(fe SOURCES $<TARGET_OBJECTS:emi_fe_libraries> USES fe_keys LIBRARIES emi_mpi ${libraries})

# Each folder adds its files to emi_fe, or to emi_fe_libraries if they include a library.
foreach(folder elements fitted bath ranks graded cut)
  add_subdirectory(${folder})
endforeach()
