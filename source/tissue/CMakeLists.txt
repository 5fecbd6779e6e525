emi_part(tissue SOURCES distribution.cc domain_assembler.cc medium.cc USES geometry linear)
