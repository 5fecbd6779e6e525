emi_part(tissue SOURCES distribution.cc medium.cc USES geometry linear)
