find_package(pugixml REQUIRED)
find_package(ZLIB REQUIRED)

set(sources
    geometry.cc
    builders/lattice.cc
    formats/dolfin.cc
    formats/formats.cc
    formats/mesh_arrays.cc
    formats/mesh_file.cc
    formats/mesh_writer.cc
    formats/scanner.cc
    formats/side_files.cc
    formats/text_formats.cc
    formats/xdmf.cc
    formats/xml_file.cc
    mesh/box_tree.cc
    mesh/conformity.cc
    mesh/elements.cc
    mesh/local_nodes.cc
    mesh/mend.cc
    mesh/mesh_summary.cc
    mesh/reference_element.cc
    mesh/refinement.cc
    mesh/tags.cc
    mesh/topology.cc
    mesh/voxels.cc)
set(libraries pugixml::pugixml ZLIB::ZLIB)

if(EMI_WITH_DEAL_II)
  find_library(GMSH_LIBRARY gmsh REQUIRED)
  find_library(SECCOMP_LIBRARY seccomp REQUIRED)
  find_package(VTK 9 REQUIRED COMPONENTS CommonCore CommonDataModel IOLegacy IOXML)
  # deal.II loads the MPI flavour of HDF5, and one process cannot hold two.
  set(HDF5_PREFER_PARALLEL ON)
  find_package(HDF5 REQUIRED COMPONENTS C)
  find_package(MPI REQUIRED COMPONENTS C)

  # Apart, so that the other files compile alike with and without these libraries.
  add_library(emi_mesh_libraries OBJECT
    formats/gmsh_session.cc formats/isolation.cc formats/hdf5_file.cc formats/vtk_file.cc)
  target_link_libraries(emi_mesh_libraries PRIVATE emi_input emi_parallel ${GMSH_LIBRARY}
    ${SECCOMP_LIBRARY} VTK::IOLegacy VTK::IOXML ${HDF5_C_LIBRARIES})
  target_include_directories(emi_mesh_libraries PRIVATE . include)
  target_include_directories(emi_mesh_libraries SYSTEM PRIVATE
    ${HDF5_C_INCLUDE_DIRS} ${MPI_C_INCLUDE_DIRS})
  list(APPEND libraries emi_mesh_libraries)
else()
  list(APPEND sources formats/without_libraries.cc)
endif()

emi_part(geometry SOURCES ${sources} USES base input parallel LIBRARIES ${libraries})
add_subdirectory(builders)
