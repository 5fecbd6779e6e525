emi_part(experiment TUNED
  SOURCES
    boundary_potential.cc
    formula.cc
    gap_junctions.cc
    membrane_map.cc
    membranes.cc
    protocol.cc
    pulses.cc
    signal_search.cc
    stimulus.cc
    time_course.cc
  USES membrane tissue)
