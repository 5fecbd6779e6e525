find_package(nlohmann_json REQUIRED)

# It needs no library but C++'s own, so that it brings none into the caller's program.
add_library(emi_runner STATIC emi.cc)
target_include_directories(emi_runner PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_definitions(emi_runner INTERFACE
  $<INSTALL_INTERFACE:EMI_INSTALLED_PROGRAM="$<INSTALL_PREFIX>/${CMAKE_INSTALL_BINDIR}/emi">)
target_compile_features(emi_runner PUBLIC cxx_std_17)
target_compile_options(emi_runner PRIVATE -O1 -Wall -Wextra $<$<BOOL:${EMI_WERROR}>:-Werror>)
target_link_libraries(emi_runner PRIVATE $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
set_target_properties(emi_runner PROPERTIES
  OUTPUT_NAME emi EXPORT_NAME emi POSITION_INDEPENDENT_CODE ON)
add_dependencies(emi emi_runner) # So that building emi gives all that is installed.
