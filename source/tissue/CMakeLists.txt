emi_part(tissue
  SOURCES distribution.cc domain_assembler.cc medium.cc network.cc network_bath.cc
    shared_interface.cc
  USES geometry linear)
