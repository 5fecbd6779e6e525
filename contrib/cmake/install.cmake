# What `cmake --install` copies. The component "program" is all that depends on EMI_ARCH.
include(CMakePackageConfigHelpers)

set_target_properties(emi PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
if(EMI_LAUNCHER)
  set_target_properties(emi PROPERTIES OUTPUT_NAME emi-${EMI_ARCH})
  install(TARGETS emi DESTINATION ${CMAKE_INSTALL_LIBEXECDIR}/emi COMPONENT program)
  install(TARGETS emi_launcher)
else()
  install(TARGETS emi COMPONENT program)
endif()

# The program prints these itself, so they cannot fall behind it.
set(printed ${PROJECT_BINARY_DIR}/printed)
install(CODE "file(MAKE_DIRECTORY [[${printed}]])
  foreach(page IN ITEMS manual completion)
    execute_process(COMMAND [[$<TARGET_FILE:emi>]] \${page} OUTPUT_FILE \"${printed}/\${page}\"
      COMMAND_ERROR_IS_FATAL ANY)
  endforeach()")
install(FILES ${printed}/manual DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 RENAME emi.1)
install(FILES ${printed}/completion
  DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME emi)

# Laid out as in the repository, so that the manual's links hold.
install(FILES README.md LICENSE TYPE DOC)
install(DIRECTORY doc prm meshes TYPE DOC
  REGEX "-(output|sweep)[^/]*$" EXCLUDE)
install(DIRECTORY contrib/cpp-example contrib/deal-ii-example contrib/python-examples
  DESTINATION ${CMAKE_INSTALL_DOCDIR}/contrib)
install(PROGRAMS contrib/slurm-job DESTINATION ${CMAKE_INSTALL_DOCDIR}/contrib)
install(DIRECTORY source/membrane/models DESTINATION ${CMAKE_INSTALL_DOCDIR}/source/membrane)

set(EMI_PYTHON_DIR lib/python3/dist-packages CACHE STRING "Where the Python module is installed")
install(DIRECTORY source/python/emi DESTINATION ${EMI_PYTHON_DIR} PATTERN __pycache__ EXCLUDE)
if(TARGET emi_python)
  # A prefix with a folder above it, since pip's is the package itself.
  cmake_path(ABSOLUTE_PATH EMI_PYTHON_DIR BASE_DIRECTORY /emi NORMALIZE OUTPUT_VARIABLE packages)
  cmake_path(ABSOLUTE_PATH CMAKE_INSTALL_LIBDIR BASE_DIRECTORY /emi OUTPUT_VARIABLE libraries)
  file(RELATIVE_PATH to_library ${packages}/emi ${libraries})
  set_target_properties(emi_python PROPERTIES INSTALL_RPATH $ORIGIN/${to_library})
  install(TARGETS emi_python DESTINATION ${EMI_PYTHON_DIR}/emi)
endif()

# In a package, the loader takes the library for the best processor from its glibc-hwcaps folder.
set(library_folder ${CMAKE_INSTALL_LIBDIR})
if(EMI_LAUNCHER AND NOT EMI_ARCH STREQUAL "x86-64")
  string(APPEND library_folder /glibc-hwcaps/${EMI_ARCH})
endif()
set_target_properties(emi_library PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS emi_library EXPORT emi
  LIBRARY DESTINATION ${library_folder} COMPONENT program NAMELINK_COMPONENT Unspecified)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/emi)
install(TARGETS emi_runner EXPORT emi)
install(DIRECTORY include/emi TYPE INCLUDE)
install(DIRECTORY include TYPE DOC)
# So that building emi gives all that is installed.
add_dependencies(emi emi_library)
if(TARGET emi_python)
  add_dependencies(emi emi_python)
endif()
install(EXPORT emi NAMESPACE emi:: FILE emi-config.cmake DESTINATION ${package_folder})
write_basic_package_version_file(emi-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/emi-config-version.cmake DESTINATION ${package_folder})
