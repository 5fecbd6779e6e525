if(EMI_WITH_DEAL_II)
  set(finite_elements finite_element_methods.cc with_mpi.cc)
  set(uses fe mpi)
else()
  set(finite_elements no_finite_elements.cc)
endif()

emi_part(simulator
  SOURCES adaptation.cc condensed_method.cc
    discretisation.cc domains.cc input.cc mesh_search.cc methods.cc
    problem_size.cc ranks.cc review.cc run.cc run_changes.cc schema.cc simulator.cc single_cell.cc
    ${finite_elements}
  USES ${uses} condensed fd fe_keys output stepping)

# What is installed: the same code as a shared library, which offers the installed headers alone.
add_library(emi_library SHARED simulator.cc single_cell.cc)
target_include_directories(emi_library PRIVATE include . INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(emi_library INTERFACE cxx_std_17)
target_link_libraries(emi_library PRIVATE emi_simulator)
target_link_options(emi_library PRIVATE LINKER:--no-undefined
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set_target_properties(emi_library PROPERTIES OUTPUT_NAME emi_simulator EXPORT_NAME simulator
  SOVERSION 1 DEFINE_SYMBOL "" LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
