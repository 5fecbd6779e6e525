target_sources(emi_fe_libraries PRIVATE deal_ii_element.cc)
target_sources(emi_fe PRIVATE cells.cc space.cc submesh.cc summation.cc weak_forms.cc)
