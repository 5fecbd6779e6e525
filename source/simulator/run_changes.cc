#include "input.h"
#include "run.h"

#include <emi/base/text.h>
#include <emi/simulator/schema.h>

#include <fmt/core.h>

#include <algorithm>

// How a run's keys and state are changed, and how it goes back to a snapshot.
namespace emi {
namespace {

/// The subsection that a title such as "Stimulus left" opens, or null.
const Schema *find_section(const Schema &schema, const std::string &title) {
  const auto found = std::ranges::find_if(schema.subsections, [&](const Schema &section) {
    const std::string name = folded(section.name);
    return title == name ||
           (section.naming != Schema::Naming::plain && title.starts_with(name + " "));
  });
  return found == schema.subsections.end() ? nullptr : &*found;
}

/// The top-level section of a key, if it is one of those that `declare` declares.
template <void (*declare)(Schema &)>
const Schema *section_of(const std::vector<std::string> &path) {
  static const Schema root = [] {
    Schema schema;
    declare(schema);
    return schema;
  }();
  const Schema *section = path.size() < 2 ? nullptr : find_section(root, folded(path[0]));
  if (section == nullptr || path.size() > 2 || section->free_keys)
    return section;
  const auto is_named = [&](const Key &key) { return folded(key.name) == folded(path[1]); };
  return std::ranges::any_of(section->keys, is_named) ? section : nullptr;
}

/// Notes which part of the simulation reads a key of the full schema, or refuses the key.
void classify(const std::string &key, Simulation::Changes &changes) {
  const std::vector<std::string> path = split(plain_characters(key), '/');
  const Schema *section = section_of<declare_simulation>(path);
  if (section == nullptr && section_of<declare_results>(path) != nullptr)
    throw InputError({}, key + ": what is recorded is settled when the simulator is made. Set it "
                               "there.");
  if (section == nullptr)
    throw InputError({}, key + ": this needs a new mesh, or new matrices on it. Make a new "
                               "simulator with it.");
  if (section->name == "Gap junctions") {
    changes.junctions = true;
  } else if (section->name != "Membrane") {
    changes.schedule = true;
  } else if (folded(path[1]).starts_with("initial state")) {
    throw InputError({}, key + ": this holds only when the simulator is made. Set the state "
                               "itself, by its name.");
  } else {
    changes.membranes = true;
    if (path.size() > 2)
      changes.parameters.push_back(path[2]);
  }
}

} // namespace

Run::Change Run::prepare(const Simulator::Keys &keys) const {
  Change change{.overrides = as_overrides(keys)};
  change.parameters = parameters_.with(change.overrides);
  change.parameters.check_values();
  for (const auto &[key, value] : keys)
    classify(key, change.parts);
  change.parts.place.file = join(change.overrides);
  return change;
}

void Run::apply(const Change &change) {
  const ScopedTimer timer(ending_.setup_seconds);
  const double end = simulation_.end_time();
  if (discretisation_.review_keys)
    discretisation_.review_keys(change.parameters.root(), repeats_);
  simulation_.change(change.parameters.root(), change.parts, repeats_);
  parameters_ = change.parameters;
  if (simulation_.end_time() != end)
    recorder_.set_end(simulation_.end_time());
  warn_of_unread_keys();
  follow_changes();
  if (!recorder_.directory().empty())
    log_.info(fmt::format("At t = {:.10g} ms: {}", simulation_.time(), join(change.overrides)));
}

void Run::set(const std::string &name, std::span<const double> values) {
  if (adaptation_.is_ongoing() && simulation_.is_parameter(name))
    throw InputError({}, fmt::format("values at the points would be lost when the mesh adapts. Set "
                                     "the key Membrane/Parameters/{} instead.",
                                     name));
  simulation_.set(name, values);
  const std::string line = name + " = set by the host";
  if (std::ranges::count(set_by_hand_, line) > 0)
    return recorder_.follow_simulation();
  set_by_hand_.push_back(line);
  follow_changes();
  if (!recorder_.directory().empty())
    log_.info(fmt::format("At t = {:.10g} ms, and perhaps later: {}", simulation_.time(), line));
}

void Run::follow_changes() {
  adaptation_.follow_keys(root());
  recorder_.follow_simulation();
  if (recorder_.directory().empty())
    return;
  std::vector<std::string> settings = changed_settings(parameters_);
  settings.insert(settings.end(), set_by_hand_.begin(), set_by_hand_.end());
  recorder_.rebind(settings);
}

void Run::require_snapshots() const {
  if (adaptation_.is_ongoing() && ranks_.size() > 1)
    throw InputError({}, "a mesh that adapts on several ranks has no snapshots, since its shares "
                         "move between them. Use a checkpoint, or one process.");
}

Run::Snapshot Run::snapshot() {
  Snapshot snapshot{simulation_.time(), identity_, parameters_, set_by_hand_,
                    simulation_.snapshot()};
  if (adaptation_.is_ongoing())
    adaptation_.transfer(snapshot.rest);
  recorder_.transfer(snapshot.rest);
  snapshot.rest.rewind();
  return snapshot;
}

void Run::require_restorable(const Snapshot &snapshot) const {
  if (snapshot.owner.lock() != identity_)
    throw InputError({}, "this snapshot is of another simulator. To start from another's state, "
                         "use Time/Initial checkpoint.");
  recorder_.require_restorable(snapshot.rest);
}

void Run::restore(const Snapshot &snapshot) {
  const ScopedTimer timer(ending_.setup_seconds);
  parameters_ = snapshot.parameters;
  set_by_hand_ = snapshot.set_by_hand;
  adaptation_.follow_keys(root());
  if (adaptation_.is_ongoing())
    adaptation_.transfer(snapshot.rest);
  const double end = simulation_.end_time();
  simulation_.restore(*snapshot.simulation);
  if (simulation_.end_time() != end)
    recorder_.set_end(simulation_.end_time());
  follow_changes();
  recorder_.transfer(snapshot.rest);
  failure_.reset();
}

} // namespace emi
