find_package(muparser REQUIRED)
find_library(NETTLE_LIBRARY nettle REQUIRED)

emi_part(base
  SOURCES buffer.cc content_cache.cc control_groups.cc digest.cc enclosure.cc encoding.cc
    expression.cc input_files.cc log.cc machine.cc status.cc text.cc time_expression.cc units.cc
  LIBRARIES muparser::muparser ${NETTLE_LIBRARY})
target_include_directories(emi_base PUBLIC ${PROJECT_SOURCE_DIR}/include) # For emi/error.h.
