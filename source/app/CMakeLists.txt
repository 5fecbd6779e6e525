find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)

file(GLOB_RECURSE example_files CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}
  ${PROJECT_SOURCE_DIR}/prm/* ${PROJECT_SOURCE_DIR}/meshes/*)
list(FILTER example_files EXCLUDE REGEX "-(output|sweep|converge)[^/]*/")
list(TRANSFORM example_files PREPEND ${PROJECT_SOURCE_DIR}/ OUTPUT_VARIABLE example_paths)
set(examples ${CMAKE_CURRENT_BINARY_DIR}/examples.cc)
add_custom_command(OUTPUT ${examples}
  COMMAND ${CMAKE_COMMAND} "-DFILES=${example_files}" -DOUTPUT=${examples}
    -P ${CMAKE_CURRENT_SOURCE_DIR}/examples.cmake
  WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
  DEPENDS examples.cmake ${example_paths}
  COMMENT "Embedding the examples" VERBATIM)

emi_part(app
  SOURCES
    case.cc
    command_line.cc
    interruption.cc
    last_resort.cc
    progress.cc
    version.cc
    commands/cell_command.cc
    commands/child_run.cc
    commands/command_table.cc
    commands/converge_command.cc
    commands/init_command.cc
    commands/manual_commands.cc
    commands/mesh_build_command.cc
    commands/mesh_info_command.cc
    commands/parameters_command.cc
    commands/result_commands.cc
    commands/run_command.cc
    commands/sweep_command.cc
    commands/sweep_points.cc
    converge/block.cc
    converge/case_values.cc
    converge/estimates.cc
    converge/measures.cc
    converge/part.cc
    converge/printing.cc
    converge/studies.cc
    ${examples}
  USES simulator
  LIBRARIES CLI11::CLI11 nlohmann_json::nlohmann_json)
set_source_files_properties(command_line.cc commands/init_command.cc commands/manual_commands.cc
  PROPERTIES COMPILE_OPTIONS -O0)
set_source_files_properties(version.cc PROPERTIES COMPILE_DEFINITIONS
  "EMI_VERSION=\"${PROJECT_VERSION}\";EMI_ARCH=\"${EMI_ARCH}\"")

add_executable(emi main.cc)
target_link_libraries(emi PRIVATE emi_app)
set_target_properties(emi PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
