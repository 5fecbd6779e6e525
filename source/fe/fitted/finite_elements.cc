#include <emi/fe/finite_elements.h>

#include "forms.h"
#include "linear_form.h"

namespace emi {

Tissue discretise_finite_elements(Geometry geometry, const Medium &medium, const Section &root,
                                  Log &log) {
  const ElementSettings settings = read_element_settings(root);
  const Place place = root.place();
  DividedMesh divided = divide_mesh(std::move(geometry), medium, settings, place, log);
  if (settings.is_linear_primal())
    return whole_tissue(discretise_linear(std::move(divided), medium, place), settings, log);
  describe_form(one_process(), divided.mesh, settings, log);
  TissueParts parts = discretise_form(std::move(divided), medium, settings, place);
  return whole_tissue(std::move(parts), settings, log);
}

} // namespace emi
