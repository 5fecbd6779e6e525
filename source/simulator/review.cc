#include <emi/simulator/review.h>

#include <emi/coupling/coupling.h>
#include <emi/experiment/gap_junctions.h>
#include <emi/fe/finite_elements.h>
#include <emi/fe/graded_mesh.h>
#include <emi/geometry/mesh_plan.h>
#include <emi/input/idle_keys.h>
#include <emi/tissue/distribution.h>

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

/// Whether a few patches would stand for many nodes, in a tissue of some size.
bool is_worth_condensing(const Tissue &tissue) {
  constexpr std::size_t many_cells = 10, many_nodes = 20'000, least_nodes_of_cell = 50;
  const std::size_t cells = tissue.cells.size(), nodes = whole_counts(tissue).membrane_points;
  return (cells >= many_cells || nodes >= many_nodes) && nodes >= least_nodes_of_cell * cells;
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

CondensingNote::CondensingNote(const Tissue &tissue, const Method &method, const Section &root)
    : is_due_(method.can_be_condensed && is_worth_condensing(tissue) &&
              !(method.has_forms && place_of_chosen_form(root)) &&
              !(method.has_grading && read_grading(root).request)) {}

void CondensingNote::follow(double seconds, double time, double end_time, Log &log) {
  // An adaptive step starts short, so the first seconds overstate the whole.
  constexpr double seconds_to_judge = 15, long_seconds = 120;
  if (!first_time_)
    first_time_ = time;
  if (!is_due_ || seconds < seconds_to_judge || time <= *first_time_ || time >= end_time ||
      seconds * (end_time - *first_time_) / (time - *first_time_) <= long_seconds)
    return;
  is_due_ = false;
  log.info("At this pace the run takes over two minutes. Method = condensed is likely to be far "
           "faster, within a tolerance that you can set: see doc/condensed.md.");
}

} // namespace emi
