find_package(TIFF REQUIRED)
find_package(ZLIB REQUIRED)

set(sources arrays_test.cc fixture.cc image_axes_test.cc mesh_plan_test.cc voxels_test.cc)
if(EMI_WITH_DEAL_II)
  list(APPEND sources meshed_test.cc)
endif()
emi_tests(builders SOURCES ${sources} USES geometry LIBRARIES TIFF::TIFF ZLIB::ZLIB)
target_include_directories(test_builders PRIVATE ${PROJECT_SOURCE_DIR}/source/geometry)
