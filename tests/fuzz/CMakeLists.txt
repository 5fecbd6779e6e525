# A project of its own, since libFuzzer needs Clang: see contrib/fuzz.
cmake_minimum_required(VERSION 3.22)
project(emi_fuzzers LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(sanitizers address,undefined,float-cast-overflow)
add_compile_options(-fopenmp -fsanitize=fuzzer-no-link,${sanitizers} -fno-sanitize-recover=all
  -gline-tables-only -ffunction-sections -D_GLIBCXX_ASSERTIONS -Wno-psabi)
# Dropping unused functions spares compiling all that they call.
add_link_options(-fopenmp -fsanitize=fuzzer,${sanitizers} -Wl,--gc-sections)
set(top ${CMAKE_CURRENT_SOURCE_DIR}/../..)
file(GLOB offered ${top}/source/*/include)
include_directories(${offered} ${top}/include ${top}/source)
link_libraries(fmt muparser pugixml z deflate)

# sources(NAME FILE...) makes a library of files under source/.
function(sources name)
  list(TRANSFORM ARGN REPLACE ".+" "${top}/source/\\0.cc")
  add_library(${name} STATIC ${ARGN})
  target_include_directories(${name} PUBLIC ${top}/source/${name})
endfunction()

sources(base base/encoding base/log base/machine parallel/loops base/text base/units)
sources(input base/expression input/parameters input/prm_reader input/schema input/table input/value)
sources(membrane membrane/symbolic/algebra membrane/readers/cellml_document membrane/readers/cellml_reader
  membrane/symbolic/equations membrane/symbolic/functions membrane/symbolic/graph membrane/kernels/interpreter membrane/readers/mathml
  membrane/readers/ode_reader membrane/readers/ode_tokens membrane/readers/dimensions
  membrane/readers/matching membrane/symbolic/singularities)
sources(geometry geometry/mesh/conformity geometry/mesh/elements geometry/mesh/mend geometry/mesh/tags
  geometry/mesh/topology geometry/mesh/voxels
  geometry/formats/dolfin geometry/formats/formats geometry/formats/scanner
  geometry/formats/text_formats geometry/formats/without_libraries geometry/formats/xdmf
  geometry/formats/xml_file
  geometry/builders/label_image geometry/builders/space geometry/builders/surface_files
  geometry/builders/asc geometry/builders/swc geometry/builders/tracing)
sources(output output/checkpoint/checkpoint_file output/file output/vtu/vtu_reader)

foreach(part input membrane geometry output)
  add_executable(${part}_fuzzer ${part}_fuzzer.cc)
  target_link_libraries(${part}_fuzzer ${part} input base)
endforeach()
