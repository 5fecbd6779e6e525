find_package(muparser REQUIRED)

emi_part(base
  SOURCES buffer.cc control_groups.cc encoding.cc expression.cc log.cc machine.cc text.cc units.cc
  LIBRARIES muparser::muparser)
