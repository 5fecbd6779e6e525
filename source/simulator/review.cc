#include <emi/simulator/review.h>

#include <emi/coupling/coupling.h>
#include <emi/experiment/gap_junctions.h>
#include <emi/geometry/mesh_plan.h>
#include <emi/input/idle_keys.h>

#include <algorithm>

namespace emi {
namespace {

void review_initial_states(const Section &root, Log &log) {
  if (!root.subsection("Time")[{.name = "Initial checkpoint"}].is_set())
    return;
  const std::string why = "every state comes from Time/Initial checkpoint";
  std::vector<Section> sections = root.named_subsections("Membrane");
  sections.insert(sections.begin(), root.subsection("Membrane"));
  for (const Section &section : sections) {
    warn_of_no_effect(section, {{.name = "Initial state file"}}, why, log);
    for (const Value &value : section.subsection("Initial state").values())
      warn_of_no_effect(value, why, log);
  }
}

} // namespace

void review_case(const Tissue &tissue, const Section &root, Log &log) {
  const bool has_discs = review_gap_junctions(tissue, root, is_generated(root), log);
  review_coupling(root, has_discs, log);
  if (read_coupling(root).kind == CouplingSettings::Kind::monolithic)
    warn_of_no_effect(root.subsection("Solver"), {{.name = "Extracellular", .fallback = "auto"}},
                      "the monolithic coupling does not solve the bath by itself", log);
  review_initial_states(root, log);
}

} // namespace emi
