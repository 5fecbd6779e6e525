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
install(DIRECTORY contrib/cpp-example DESTINATION ${CMAKE_INSTALL_DOCDIR}/contrib)
install(PROGRAMS contrib/slurm-job DESTINATION ${CMAKE_INSTALL_DOCDIR}/contrib)
install(DIRECTORY source/membrane/models DESTINATION ${CMAKE_INSTALL_DOCDIR}/source/membrane)

set(EMI_PYTHON_DIR lib/python3/dist-packages CACHE STRING "Where the Python module is installed")
install(DIRECTORY contrib/python/emi DESTINATION ${EMI_PYTHON_DIR} PATTERN __pycache__ EXCLUDE)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/emi)
install(TARGETS emi_runner EXPORT emi)
install(DIRECTORY include/emi TYPE INCLUDE)
install(EXPORT emi NAMESPACE emi:: FILE emi-config.cmake DESTINATION ${package_folder})
write_basic_package_version_file(emi-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/emi-config-version.cmake DESTINATION ${package_folder})
