find_package(muparser REQUIRED)

emi_part(base
  SOURCES buffer.cc control_groups.cc enclosure.cc encoding.cc expression.cc input_files.cc log.cc
    machine.cc text.cc time_expression.cc units.cc
  LIBRARIES muparser::muparser)
target_include_directories(emi_base PUBLIC ${PROJECT_SOURCE_DIR}/include) # For emi/error.h.
