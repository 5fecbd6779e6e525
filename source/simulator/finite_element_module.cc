// The door to the program's module of finite elements: see loaded_finite_elements.cc.

#include "method_rows.h"

extern "C" const emi::FiniteElementMethods *emi_finite_element_methods() {
  static const emi::FiniteElementMethods methods = emi::finite_element_methods();
  return &methods;
}
