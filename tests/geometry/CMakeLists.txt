add_subdirectory(builders)
emi_tests(lattice SOURCES lattice_test.cc USES geometry)
emi_tests(meshes SOURCES mending_test.cc neighbours_test.cc tag_sources_test.cc
  text_formats_test.cc USES geometry)
if(EMI_WITH_DEAL_II)
  find_package(nlohmann_json REQUIRED)
  emi_tests(mesh_files SOURCES helpers_test.cc mesh_files_test.cc vtk_text_test.cc USES geometry
    LIBRARIES nlohmann_json::nlohmann_json)
  add_subdirectory(surfaces)
  emi_tests(reuse SOURCES reuse_test.cc USES geometry)
endif()
