#include "case.h"
#include "discretisation.h"

#include <emi/fd/finite_differences.h>
#include <emi/fe/finite_elements.h>
#include <emi/parallel/threads.h>

#include <cstdio>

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
  declare_results(root);
  return root;
}

Parameters read_case(const CaseOptions &options) {
  return Parameters::from_file(full_schema(), options.file, options.overrides);
}

std::vector<std::string> changed_settings(const Parameters &parameters) {
  std::vector<std::string> settings;
  add_changed(full_schema(), parameters.root(), settings);
  return settings;
}

void require_one_process() {
  if (const int ranks = launched_ranks(); ranks > 1)
    throw InputError({}, "emi was started as " + std::to_string(ranks) +
                             " processes, but it cannot share a sweep between MPI ranks. Start one "
                             "process, and give it the cores with --threads.");
}

void print_line(const Log::Line &line, bool quiet) {
  if (line.level == Log::Level::warning)
    std::fprintf(stderr, "Warning: %s\n", line.text.c_str());
  else if (!quiet)
    std::puts(line.text.c_str());
  std::fflush(stdout);
}

void print_log(Log &log, bool quiet) {
  log.listen([=](const Log::Line &line) { print_line(line, quiet); });
}

} // namespace emi
