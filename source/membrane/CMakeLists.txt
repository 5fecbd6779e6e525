# From a model's text to the source of its kernels. The build runs this on the built-in models.
emi_part(equations TUNED
  SOURCES
    kernels/interpreter.cc
    kernels/program.cc
    readers/dimensions.cc
    readers/ode_reader.cc
    readers/ode_tokens.cc
    symbolic/algebra.cc
    symbolic/equations.cc
    symbolic/functions.cc
    symbolic/graph.cc
    symbolic/schemes.cc
    symbolic/singularities.cc
  USES base)

add_executable(emi_kernel_generator kernels/generator.cc)
target_link_libraries(emi_kernel_generator PRIVATE emi_equations)
target_include_directories(emi_kernel_generator PRIVATE .)
set(EMI_KERNEL_GENERATOR emi_kernel_generator CACHE STRING
  "The path of another build's generator, if this machine cannot run code for EMI_ARCH")

set(models passive hodgkin_huxley grandi_2010)
list(TRANSFORM models REPLACE ".+" "${CMAKE_CURRENT_SOURCE_DIR}/models/\\0.ode")
set(built_in ${CMAKE_CURRENT_BINARY_DIR}/built_in.cc)
add_custom_command(OUTPUT ${built_in}
  COMMAND ${EMI_KERNEL_GENERATOR} ${built_in} ${CMAKE_CURRENT_SOURCE_DIR}/kernels/simd.h ${models}
  DEPENDS ${EMI_KERNEL_GENERATOR} kernels/simd.h ${models}
  COMMENT "Generating the kernels of the built-in membrane models")

find_package(pugixml REQUIRED)
emi_part(membrane TUNED
  SOURCES
    diagnosis.cc
    kinetics.cc
    model.cc
    patches.cc
    shortcuts.cc
    single_kinetics.cc
    single_patch.cc
    switches.cc
    kernels/block_stepper.cc
    kernels/compiler.cc
    kernels/kernel_store.cc
    kernels/routine.cc
    kernels/single_stepper.cc
    readers/cellml_document.cc
    readers/cellml_reader.cc
    readers/matching.cc
    readers/mathml.cc
    readers/saved_state.cc
    ${built_in}
  HOT kernels/voltage_table.cc
  USES equations input
  LIBRARIES pugixml::pugixml ${CMAKE_DL_LIBS})

# Kernels are compiled alike by the build and at run time.
set(kernel_flags -O2 -ffp-contract=fast -fno-math-errno -fno-trapping-math)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64")
  list(APPEND kernel_flags -mprefer-vector-width=512)
endif()
set_source_files_properties(${built_in} PROPERTIES COMPILE_OPTIONS "${kernel_flags}")
list(JOIN kernel_flags " " kernel_flags)
set_source_files_properties(kernels/compiler.cc PROPERTIES
  COMPILE_DEFINITIONS "EMI_KERNEL_FLAGS=\"${kernel_flags}\"")

add_executable(membrane_kernels ${PROJECT_SOURCE_DIR}/contrib/benchmark/membrane_kernels.cc)
target_link_libraries(membrane_kernels PRIVATE emi_parallel emi_membrane)
set_target_properties(membrane_kernels PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
