# Debian's Python, which has its NumPy, unless Python_EXECUTABLE names another.
if(NOT Python_EXECUTABLE)
  find_program(Python_EXECUTABLE python3 HINTS /usr/bin)
endif()
find_package(Python 3.10 QUIET COMPONENTS Interpreter Development.Module)
if(Python_FOUND)
  find_package(pybind11 QUIET CONFIG)
endif()
if(NOT pybind11_FOUND)
  message(FATAL_ERROR "emi.Simulator needs Python 3.10 or later with its headers, and pybind11 "
    "(Debian's python3-dev and pybind11-dev). To build without it, configure with "
    "-DEMI_WITH_PYTHON=OFF.")
endif()

set(package ${PROJECT_BINARY_DIR}/python/emi)
Python_add_library(emi_python MODULE WITH_SOABI bindings.cc)
target_link_libraries(emi_python PRIVATE emi_library pybind11::headers)
target_compile_options(emi_python PRIVATE -O1 -Wall -Wextra $<$<BOOL:${EMI_WERROR}>:-Werror>)
set_target_properties(emi_python PROPERTIES OUTPUT_NAME _native CXX_VISIBILITY_PRESET hidden
  LIBRARY_OUTPUT_DIRECTORY ${package})

# The rest of build/python/emi is links, which never fall behind.
file(GLOB files CONFIGURE_DEPENDS emi/*.py emi/*.pyi emi/py.typed)
file(MAKE_DIRECTORY ${package}/bin)
foreach(file IN LISTS files)
  cmake_path(GET file FILENAME name)
  file(CREATE_LINK ${file} ${package}/${name} SYMBOLIC)
endforeach()
file(CREATE_LINK ../../../emi ${package}/bin/emi SYMBOLIC)
