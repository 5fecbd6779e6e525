emi_part(stepping TUNED
  SOURCES memory.cc mesh_change.cc simulation.cc steering.cc step_control.cc tissue_identity.cc
  HOT interface_state.cc
  USES coupling experiment)
