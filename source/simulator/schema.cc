#include <emi/simulator/schema.h>

#include <emi/condensed/condensed.h>
#include <emi/fd/finite_differences.h>
#include <emi/fe/finite_elements.h>
#include <emi/fe/graded_mesh.h>
#include <emi/output/recorder.h>
#include <emi/simulator/methods.h>

namespace emi {
namespace {

void add_changed(const Schema &schema, const Section &section, std::vector<std::string> &settings) {
  std::vector<Value> values = section.values();
  for (const Key &key : schema.keys)
    if (section[key].is_set() && !section[key].is(key.fallback))
      values.push_back(section[key]);
  for (const Value &value : values)
    settings.push_back(value.full_name() + " = " + value.text());
  for (const Schema &inner : schema.subsections) {
    if (inner.naming != Schema::Naming::required)
      add_changed(inner, section.subsection(inner.name), settings);
    for (const Section &named : section.named_subsections(inner.name))
      add_changed(inner, named, settings);
  }
}

} // namespace

Schema full_schema() {
  Schema root;
  declare_method(root);
  declare_geometry(root);
  declare_medium(root);
  declare_simulation(root);
  declare_finite_elements(root);
  declare_grading(root);
  declare_finite_differences(root);
  declare_condensed(root);
  declare_results(root);
  return root;
}

std::vector<std::string> changed_settings(const Parameters &parameters) {
  std::vector<std::string> settings;
  add_changed(full_schema(), parameters.root(), settings);
  return settings;
}

} // namespace emi
