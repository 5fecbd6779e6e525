# One program for each library, so that each starts quickly and the geometry part links none.
find_library(GMSH_LIBRARY gmsh REQUIRED)
find_library(SECCOMP_LIBRARY seccomp REQUIRED)
find_package(VTK 9 REQUIRED COMPONENTS CommonCore CommonDataModel IOLegacy IOXML)
set(HDF5_PREFER_PARALLEL ON) # The flavour that deal.II needs anyway.
find_package(HDF5 REQUIRED COMPONENTS C)
find_package(MPI REQUIRED COMPONENTS C)

add_library(emi_serve STATIC lookups.cc serve.cc)
target_include_directories(emi_serve PUBLIC ..)
target_link_libraries(emi_serve PUBLIC emi_geometry_core PRIVATE ${SECCOMP_LIBRARY} ${CMAKE_DL_LIBS})
# The libraries are to call the stand-ins of lookups.cc.
foreach(function access fopen fopen64 getenv open stat)
  target_link_options(emi_serve INTERFACE LINKER:--export-dynamic-symbol=${function})
endforeach()

function(emi_helper name)
  cmake_parse_arguments(HELPER "" "" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(emi-${name} ${name}_main.cc ${HELPER_SOURCES})
  target_link_libraries(emi-${name} PRIVATE emi_serve ${HELPER_LIBRARIES})
  target_link_options(emi-${name} PRIVATE LINKER:--as-needed)
  set_target_properties(emi-${name} PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${helper_folder})
  add_dependencies(emi_geometry emi-${name})
  install(TARGETS emi-${name} DESTINATION ${helper_folder} COMPONENT helpers)
endfunction()

emi_helper(gmsh
  SOURCES gmsh_files.cc gmsh_mesher.cc gmsh_model.cc gmsh_stages.cc last_line.cc own_name.cc
  LIBRARIES ${GMSH_LIBRARY} ${CMAKE_DL_LIBS})
emi_helper(vtk SOURCES vtk_image.cc vtk_mesh.cc vtk_text.cc LIBRARIES VTK::IOLegacy VTK::IOXML)
emi_helper(hdf5 LIBRARIES ${HDF5_C_LIBRARIES})
target_include_directories(emi-hdf5 SYSTEM PRIVATE ${HDF5_C_INCLUDE_DIRS} ${MPI_C_INCLUDE_DIRS})

# CGAL is all headers, and slow to compile: so at -O1, and without sanitizers or its own assertions.
find_path(CGAL_HEADERS CGAL/alpha_wrap_3.h REQUIRED)
find_library(GMP_LIBRARY gmp REQUIRED)
find_library(MPFR_LIBRARY mpfr REQUIRED)
emi_helper(cgal SOURCES cgal_surfaces.cc LIBRARIES ${MPFR_LIBRARY} ${GMP_LIBRARY})
target_include_directories(emi-cgal SYSTEM PRIVATE ${CGAL_HEADERS})
set_source_files_properties(cgal_surfaces.cc PROPERTIES
  COMPILE_OPTIONS "-O1;-g0;-w;-frounding-math;-fno-sanitize=all;-DNDEBUG;-DCGAL_NO_GMPXX")
