emi_part(input SOURCES key_uses.cc parameters.cc prm_reader.cc schema.cc table.cc value.cc
  USES base)
