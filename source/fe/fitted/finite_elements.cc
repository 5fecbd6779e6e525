#include <emi/fe/finite_elements.h>

#include "assembler.h"
#include "ranks/joining.h"

namespace emi {

Tissue discretise_finite_elements(Geometry geometry, const Medium &medium, const Section &root,
                                  Log &log) {
  const ElementSettings settings = read_element_settings(root);
  const Place place = root.place();
  DividedMesh divided = divide_mesh(std::move(geometry), medium, settings, place, log);
  describe_form(one_process(), divided.mesh, settings, log);
  TissueParts parts = assemble_whole(std::move(divided), medium, settings, place);
  return finish_tissue(one_process(), std::move(parts), {}, settings, log).tissue;
}

} // namespace emi
