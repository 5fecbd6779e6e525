# The program's finite elements are a module, which source/simulator/loaded_finite_elements.cc opens
# on demand. It holds the part fe, and finds the other parts in the program.
set(folder ${PROJECT_SOURCE_DIR}/source/simulator)
set(module_name emi_elements)
set(program_folder ${CMAKE_INSTALL_FULL_BINDIR})
if(EMI_LAUNCHER)
  string(APPEND module_name -${EMI_ARCH})
  set(program_folder ${CMAKE_INSTALL_FULL_LIBEXECDIR}/emi)
endif()

add_library(emi_elements MODULE
  ${folder}/finite_element_methods.cc ${folder}/finite_element_module.cc)
get_target_property(libraries emi_fe LINK_LIBRARIES)
list(FILTER libraries EXCLUDE REGEX "^(emi_|::@)")
# By its file, so that CMake does not add the parts that it uses.
target_link_libraries(emi_elements PRIVATE $<TARGET_FILE:emi_fe> ${libraries} emi_flags)
add_dependencies(emi_elements emi_fe)
# A symbol that the program lacks then shows on loading, and not in the middle of a run.
target_link_options(emi_elements PRIVATE LINKER:-z,now
  LINKER:--version-script=${folder}/finite_element_module.map)
set_target_properties(emi_elements PROPERTIES OUTPUT_NAME ${module_name} DEFINE_SYMBOL ""
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS emi_elements DESTINATION ${CMAKE_INSTALL_LIBDIR} COMPONENT program)

add_library(emi_elements_loader OBJECT ${folder}/loaded_finite_elements.cc)
file(RELATIVE_PATH to_module ${program_folder} ${CMAKE_INSTALL_FULL_LIBDIR})
target_compile_definitions(emi_elements_loader PRIVATE
  "EMI_MODULE_NAME=\"lib${module_name}.so\"" "EMI_MODULE_FOLDER=\"${to_module}\"")
target_link_libraries(emi_elements_loader PRIVATE emi_flags)
foreach(target emi_elements emi_elements_loader)
  target_include_directories(${target} PRIVATE $<TARGET_PROPERTY:emi_simulator,INCLUDE_DIRECTORIES>)
endforeach()

set(whole_parts ${EMI_PARTS} fe_keys geometry_core mpi)
list(REMOVE_ITEM whole_parts fe simulator app)
list(TRANSFORM whole_parts REPLACE "(.+)" "$<TARGET_FILE:emi_\\1>")
list(JOIN whole_parts "," whole_parts)
target_sources(emi PRIVATE $<TARGET_OBJECTS:emi_elements_loader>)
target_link_options(emi PRIVATE LINKER:--export-dynamic,--as-needed
  LINKER:--whole-archive,${whole_parts},--no-whole-archive)
add_dependencies(emi emi_elements)
