cmake_minimum_required(VERSION 3.22)
project(emi VERSION 0.1.0 LANGUAGES C CXX)

option(EMI_WITH_DEAL_II "Finite elements and mesh files: deal.II, Trilinos, Gmsh and VTK" ON)
option(EMI_WITH_PYTHON "The compiled part of the Python package, with pybind11" ON)
option(EMI_WERROR "Treat compiler warnings as errors" OFF)
option(EMI_BUILD_TESTS "Build the tests" ON)
option(EMI_LAUNCHER "Install as one of the programs that a launcher chooses from by processor" OFF)
set(EMI_ARCH native CACHE STRING "The processor to compile for, as in -march")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
# The build type Checked keeps the assertions, the library's too, and adds the sanitizers.
set(CMAKE_CXX_FLAGS_CHECKED
  "-Og -g1 -D_GLIBCXX_ASSERTIONS -fsanitize=address,undefined -fno-sanitize-recover=all")
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

find_program(CCACHE ccache)
if(CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CCACHE})
endif()

find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(fmt REQUIRED)
include(GNUInstallDirs)
include(contrib/cmake/parts.cmake)

# Each part depends only on those before it.
set(EMI_PARTS base parallel input geometry membrane linear tissue coupling experiment stepping fd
  condensed)
if(EMI_WITH_DEAL_II)
  list(APPEND EMI_PARTS fe)
endif()
list(APPEND EMI_PARTS output simulator app)
foreach(part IN LISTS EMI_PARTS)
  add_subdirectory(source/${part})
endforeach()
if(NOT EMI_WITH_DEAL_II)
  add_subdirectory(source/fe) # For its keys alone.
else()
  include(contrib/cmake/finite_element_module.cmake)
endif()
if(EMI_WITH_PYTHON)
  add_subdirectory(source/python)
endif()
# These two use no part: they start the program.
add_subdirectory(source/runner)
if(EMI_LAUNCHER)
  add_subdirectory(source/launcher)
endif()
include(contrib/cmake/install.cmake)

if(EMI_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
