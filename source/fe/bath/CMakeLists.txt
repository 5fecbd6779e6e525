target_sources(emi_fe_libraries PRIVATE muelu.cc trilinos_ml.cc)
target_sources(emi_fe PRIVATE
  bath.cc shared_bath.cc)
target_link_libraries(emi_fe PRIVATE ${CMAKE_DL_LIBS})

# MueLu is a module that is loaded when a run chooses it. A build without it refuses that choice.
set(trilinos ${DEAL_II_LIBRARIES_RELEASE})
list(FILTER trilinos INCLUDE REGEX "muelu|[tx]petra|teuchos|kokkos|/libmpi\\.")
if(trilinos MATCHES muelu)
  add_library(emi_muelu MODULE muelu_module.cc)
  set_target_properties(emi_muelu PROPERTIES CXX_STANDARD 17 EXPORT_COMPILE_COMMANDS OFF
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} INSTALL_RPATH_USE_LINK_PATH ON)
  target_include_directories(emi_muelu PRIVATE ${PROJECT_SOURCE_DIR}/source/base/include)
  target_include_directories(emi_muelu SYSTEM PRIVATE ${DEAL_II_INCLUDE_DIRS})
  target_compile_definitions(emi_muelu PRIVATE OMPI_SKIP_MPICXX)
  # The work is done in Trilinos's libraries, and its headers are slow to optimise.
  target_compile_options(emi_muelu PRIVATE -O1 -Wall -Wextra)
  target_link_libraries(emi_muelu PRIVATE ${trilinos})
  install(TARGETS emi_muelu DESTINATION ${CMAKE_INSTALL_LIBDIR})

  add_dependencies(emi_fe emi_muelu)
  # This puts the module on the loader's path in the build tree.
  target_link_directories(emi_fe INTERFACE $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}>)
endif()
