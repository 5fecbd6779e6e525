#include <emi/single_cell.h>

#include <emi/membrane/single_patch.h>
#include <emi/parallel/threads.h>

namespace emi {
namespace {

SinglePatchOptions patch_options(const SingleCell::Options &options) {
  SinglePatchOptions result{.capacitance = options.capacitance,
                            .scheme = options.scheme,
                            .step = options.step,
                            .initial_state = options.initial_state};
  for (const auto &[name, value] : options.set)
    result.overrides.push_back({name, value});
  return result;
}

std::vector<std::string> names_of(std::span<const Model::Variable> variables) {
  std::vector<std::string> names;
  for (const Model::Variable &variable : variables)
    names.push_back(variable.name);
  return names;
}

} // namespace

struct SingleCell::Parts {
  Parts(const ModelRequest &request, const Options &options)
      : patch(Model(request, log), patch_options(options), log) {}

  Log log;
  SinglePatch patch;
};

SingleCell::SingleCell(const std::string &model) : SingleCell(model, Options{}) {}

SingleCell::SingleCell(const std::string &model, const Options &options) {
  const ThreadScope scope(1);
  parts_ = std::make_unique<Parts>(ModelRequest{.model = model,
                                                .potential = options.potential_variable,
                                                .time = options.time_variable,
                                                .stimulus = options.stimulus_variable,
                                                .time_unit = options.time_unit},
                                   options);
}

SingleCell::SingleCell(const SingleCell &other) : parts_(std::make_unique<Parts>(*other.parts_)) {}

SingleCell &SingleCell::operator=(const SingleCell &other) {
  if (this != &other)
    *parts_ = *other.parts_;
  return *this;
}

SingleCell::~SingleCell() = default;

double SingleCell::time() const {
  return parts_->patch.time();
}

double SingleCell::get(const std::string &name) const {
  return parts_->patch.get(name);
}

void SingleCell::set(const std::string &name, double value) {
  const ThreadScope scope(1);
  parts_->patch.set(name, value, parts_->log);
}

void SingleCell::stimulate(double density, double start, double duration,
                           std::optional<double> period) {
  parts_->patch.set_stimulus({density, start, duration, period});
}

void SingleCell::advance(double time, const std::function<void()> &sample,
                         std::optional<double> interval) {
  const ThreadScope scope(1);
  if (sample)
    parts_->patch.advance(time, interval, sample);
  else
    parts_->patch.advance(time);
}

std::vector<std::string> SingleCell::states() const {
  return names_of(parts_->patch.model().states());
}

std::vector<std::string> SingleCell::parameters() const {
  return names_of(parts_->patch.model().parameters());
}

void SingleCell::save_state(const std::filesystem::path &file) const {
  parts_->patch.save_state(file);
}

std::vector<std::string> SingleCell::warnings() const {
  std::vector<std::string> warnings;
  for (const Log::Line &line : parts_->log.lines())
    if (line.level == Log::Level::warning)
      warnings.push_back(line.text);
  return warnings;
}

} // namespace emi
