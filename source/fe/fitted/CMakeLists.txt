target_sources(emi_fe PRIVATE
  assembler.cc congruence.cc contacts.cc divided_mesh.cc face_rule.cc finite_elements.cc
  fixed_faces.cc interface_points.cc lagrange.cc lumped_interface.cc mesh_of.cc mesh_stiffness.cc raviart_thomas.cc
  unknowns.cc)
