emi_part(experiment TUNED
  SOURCES
    formula.cc
    gap_junctions.cc
    membrane_map.cc
    membranes.cc
    protocol.cc
    pulses.cc
    stimulus.cc
  USES membrane tissue)
