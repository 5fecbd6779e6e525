target_sources(emi_fe PRIVATE
  congruence.cc divided_mesh.cc face_rule.cc finite_elements.cc fixed_faces.cc forms.cc
  interface.cc interface_points.cc lagrange.cc linear_form.cc mesh_of.cc raviart_thomas.cc
  unknowns.cc)
